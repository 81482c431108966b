"""A database URL may list several servers, as in PostgreSQL's own tools."""

import pytest
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict

from server.store.database import parse_url


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ann:secret@db-1:5432,db-2:5433/plant?target_session_attrs=read-write",
        "postgresql://db-1:5433,db-2/plant",
        "postgresql://ann@[2001:db8::1]:5432,[2001:db8::2]:5433/plant",
        "postgresql://ann:12,34@db-1/plant",
    ],
)
def test_the_driver_gets_what_libpq_reads_in_the_url(url):
    engine = sa.create_engine(parse_url(url).set(drivername="postgresql+psycopg"))
    _, arguments = engine.dialect.create_connect_args(engine.url)
    del arguments["context"]
    assert arguments == conninfo_to_dict(url)
