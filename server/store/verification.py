"""Checking a store or a backup for damage. It is only read, and may have the schema of any release."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from server.base.errors import Invalid, StoreUnavailable
from server.store.database import location_of
from server.store.dictionaries import intact_copies
from server.store.documents import is_readable
from server.store.event_rows import event_of
from server.store.migrate import REVISIONS
from server.store.postgresql import postgresql_engine
from server.store.prepared import is_document
from server.store.sqlite import tolerant_text
from server.store.tables import dictionaries, events, metadata

_PAGE = 1000
_WAIT_S = 30
#: SQLite's and PostgreSQL's codes for a database whose own structure is damaged.
_CORRUPTION = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "XX001", "XX002")
_SQLITE_HEADER = b"SQLite format 3\0"


class Finding(NamedTuple):
    message: str
    #: Nothing is needed from a backup to repair it.
    is_repairable: bool = False


@dataclass
class Totals:
    events: int = 0
    #: The events of an earlier format, in which a changed value cannot be noticed.
    without_checksum: int = 0


def find_damage(address: sa.URL, totals: Totals) -> Iterator[Finding]:
    """Yield all damage, and count the events in `totals`. Raises a Refusal if the store cannot be checked."""
    try:
        with _read_only(address) as connection:
            columns = _stored_columns(connection, location_of(address))
            yield from _check_events(connection, columns["events"], totals)
            if dictionaries.name in columns:
                yield from _check_dictionaries(connection)
            if connection.dialect.name == "sqlite":  # PostgreSQL does not let these faults in.
                yield from _check_file(connection)
                yield from _check_documents(connection, columns)
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        code = getattr(error.orig, "sqlite_errorname", None) or getattr(error.orig, "sqlstate", None) or ""
        if not code.startswith(_CORRUPTION):
            raise StoreUnavailable(f"{location_of(address)} cannot be checked: {cause}") from error
        yield Finding(f"the database is damaged, and the check could not go on: {cause}")


@contextmanager
def _read_only(address: sa.URL) -> Iterator[sa.Connection]:
    if address.get_backend_name() == "sqlite":
        uri = _read_only_uri(Path(address.database or ""))

        def connect() -> sqlite3.Connection:
            connection = sqlite3.connect(uri, _WAIT_S, uri=True)
            connection.text_factory = tolerant_text
            return connection

        engine = sa.create_engine("sqlite://", creator=connect)
    else:
        engine = postgresql_engine(address, _WAIT_S)
    try:
        # Without a transaction, a long check does not keep the database from reusing space.
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            yield connection
    finally:
        engine.dispose()


def _read_only_uri(path: Path) -> str:
    try:
        with path.open("rb") as file:
            if file.read(len(_SQLITE_HEADER)) != _SQLITE_HEADER:
                raise Invalid(f"{path} is not a fieldcodec store, or its first bytes are damaged")
    except OSError as error:
        raise Invalid(f"cannot read {path}: {error.strerror}") from None
    path = path.resolve()
    # A file without a log is not in use. Unless it is called immutable, SQLite would create a log beside it.
    return f"{path.as_uri()}?{'mode=ro' if Path(f'{path}-wal').exists() else 'immutable=1'}"


def _stored_columns(connection: sa.Connection, location: str) -> dict[str, set[str]]:
    """Return the names of the columns that our tables have in this store's schema."""
    inspector = sa.inspect(connection)
    names = set(inspector.get_table_names())
    if not {"alembic_version", "events"} <= names:
        raise Invalid(f"{location} is not a fieldcodec store")
    if (revision := connection.scalar(sa.text("SELECT version_num FROM alembic_version"))) not in REVISIONS:
        raise Invalid(
            f"{location} has schema {revision}, which this release does not know. Upgrade fieldcodec"
        )
    return {
        name: {column["name"] for column in inspector.get_columns(name)}
        for name in names & metadata.tables.keys()
    }


def _check_events(connection: sa.Connection, stored: set[str], totals: Totals) -> Iterator[Finding]:
    columns = (column if column.name in stored else sa.null().label(column.name) for column in events.c)
    query, after = sa.select(*columns).order_by(events.c.id).limit(_PAGE), 0
    while rows := connection.execute(query.where(events.c.id > after)).all():
        for row in rows:
            totals.events += 1
            totals.without_checksum += row.checksum is None
            if damage := event_of(connection, row).damage:
                yield Finding(f"event {row.id} of {row.device}: {damage.cause}", damage.is_repairable)
        after = rows[-1].id


def _check_dictionaries(connection: sa.Connection) -> Iterator[Finding]:
    query = sa.select(dictionaries.c.checksum, dictionaries.c.content, dictionaries.c.spare)
    for row in connection.execute(query).all():
        intact = len(intact_copies(row))
        if intact == 1:
            yield Finding(f"dictionary {row.checksum}: one of its two copies is damaged", is_repairable=True)
        elif not intact and connection.scalar(
            sa.select(sa.exists().where(events.c.dictionary == row.checksum))
        ):
            yield Finding(f"dictionary {row.checksum}: both of its copies are damaged")


def _check_file(connection: sa.Connection) -> Iterator[Finding]:
    for (message,) in connection.exec_driver_sql("PRAGMA integrity_check").all():
        if message != "ok":
            yield Finding(f"the file: {' '.join(message.split())}")
    for table, row_id, parent, _ in connection.exec_driver_sql("PRAGMA foreign_key_check").all():
        yield Finding(f"{table}, row {row_id}: it refers to a row of {parent} that is missing")


def _check_documents(connection: sa.Connection, stored: dict[str, set[str]]) -> Iterator[Finding]:
    """Check that the JSON of the other tables can be read. They have no checksums."""
    for table in metadata.sorted_tables:
        for column in filter(is_document, table.c):
            if table is not events and column.name in stored.get(table.name, ()):
                query = sa.select(sa.cast(column, sa.Text), *table.primary_key).where(column.is_not(None))
                for text, *key in connection.execute(query):
                    if not is_readable(text):
                        yield Finding(
                            f"{table.name} {', '.join(map(str, key))}: {column.name} cannot be read"
                        )
