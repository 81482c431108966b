"""Helpers that load the stores of earlier releases without migrating them."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from tests.support.description import ROOT

FIXTURES = ROOT / "tests/fixtures"


def _engine(url):
    return sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)


def as_released_in(url, file):
    """Copy a SQLite store's rows into an empty database, keeping the file's schema version."""
    if url.startswith("sqlite"):
        path = Path(sa.make_url(url).database)
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, path)
        return
    with (
        closing(sqlite3.connect(f"file:{file}?immutable=1", uri=True)) as source,
        _engine(url).begin() as target,
    ):
        config = Config(attributes={"connection": target})
        config.set_main_option("script_location", str(ROOT / "server/store/migrations"))
        command.upgrade(config, *source.execute("SELECT * FROM alembic_version").fetchone())
        (schema := sa.MetaData()).reflect(target)
        cursor = target.connection.cursor()
        for table in schema.sorted_tables:
            if table.name not in ("alembic_version", "standings", "tallies"):
                names = ", ".join(f'"{name}"' for name in table.c.keys())  # noqa: SIM118
                with cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
                    for row in source.execute(f"SELECT {names} FROM {table.name}"):
                        copy.write_row(row)
        for name, last in source.execute(
            "SELECT * FROM sqlite_sequence WHERE seq > 0 AND name != 'standings'"
        ):
            cursor.execute("SELECT setval(pg_get_serial_sequence(%s, 'id'), %s)", [name, last])


def with_more_events(path, total):
    """Write the last store that had unpacked events, filled up with copies of a reading a minute apart."""
    shutil.copyfile(FIXTURES / "store-0009.db", path)
    with closing(sqlite3.connect(path)) as database, database:
        names = [name for _, name, *_ in database.execute("PRAGMA table_info(events)")][1:]
        values = ", ".join("time - n * 60000000" if name == "time" else name for name in names)
        database.execute(
            f"WITH RECURSIVE steps(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM steps WHERE n < {total}) "
            f"INSERT INTO events ({', '.join(names)}) SELECT {values} FROM steps, events WHERE id = 3"
        )
    return path


def count_plain(url):
    with _engine(url).connect() as connection:
        return connection.exec_driver_sql("SELECT count(*) FROM events WHERE packed IS NULL").scalar()
