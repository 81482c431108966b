"""Copying a consistent snapshot of a whole store while the service runs."""

import json
import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypedDict

import sqlalchemy as sa

from server.base.errors import Conflict, Invalid
from server.store.database import Store
from server.store.notes import read_note, save_note
from server.store.points import SKIP_SLOTS
from server.store.tables import metadata

_BATCH = 1000
#: The derived tables are filled by the target's triggers.
_COPIED = [table for table in metadata.sorted_tables if not table.info.get("is_derived")]
Progress = Callable[[str, int], None]


class SpoolPlace(TypedDict):
    """Where a service keeps its spools. A backup records it, so that a restore finds them."""

    #: The file that it writes to.
    file: str
    data: str


def copy_store(source: Store, target: Store, report: Progress) -> None:
    """Copy everything into an empty store, in one transaction.

    `report` is called with each table's name and its number of rows.
    """
    with source.read() as reading, target.write() as writing:
        for connection in (reading, writing):
            if connection.dialect.name == "postgresql":
                if connection is reading:
                    connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        if source.is_sqlite:
            reading.exec_driver_sql("BEGIN")
        for table in _COPIED:
            if writing.execute(sa.select(table).limit(1)).first():
                raise Conflict(f"{target.location} is not empty: it has {table.name}. Nothing was copied")
        for table in _COPIED:
            count = 0
            for rows in reading.execute(sa.select(table).execution_options(yield_per=_BATCH)).partitions():
                writing.execute(sa.insert(table), [row._asdict() for row in rows])
                count += len(rows)
            if table.autoincrement_column is not None:
                _continue_ids(writing, table, _last_id(reading, table))
            report(table.name, count)


def back_up(store: Store, path: Path, spools: SpoolPlace) -> None:
    """Write the store to a new SQLite file, which appears only when it is complete and on disk."""
    if path.exists():
        raise Conflict(f"{path} exists; a backup never overwrites a file")
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        partial.touch(0o600, exist_ok=False)
        if store.is_sqlite:
            with store.read() as connection:
                connection.exec_driver_sql("VACUUM INTO ?", (str(partial),))
        else:
            with closing(open_file(partial)) as copy:
                copy_store(store, copy, lambda *_: None)
        with closing(sqlite3.connect(partial)) as backup, backup:
            backup.execute("REPLACE INTO notes VALUES ('backup', 'spools', ?)", (json.dumps(spools),))
            backup.execute(SKIP_SLOTS)
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.rename(path)
    except OSError as error:
        raise Invalid(f"cannot write {path}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise Invalid(f"cannot write {path}: {error}") from None
    finally:
        partial.unlink(missing_ok=True)


def pop_spool_place(backup: Store) -> SpoolPlace | None:
    """Remove and return what `back_up` has recorded. A backup of release 0.1 has no such record."""
    with backup.write() as connection:
        place: SpoolPlace | None = read_note(connection, "backup", "spools")
        save_note(connection, "backup", "spools", None)
    return place


def open_file(path: Path) -> Store:
    """Open an existing SQLite store."""
    return Store(sa.URL.create("sqlite", database=str(path)).render_as_string(), create=False)


def _last_id(connection: sa.Connection, table: sa.Table) -> int:
    """Return the last ID that was given out. Its row may be deleted, but receivers may still know the ID."""
    if connection.dialect.name == "sqlite":
        query = "SELECT seq FROM sqlite_sequence WHERE name = :name"
    else:
        query = "SELECT pg_sequence_last_value(pg_get_serial_sequence(:name, 'id'))"
    given = connection.scalar(sa.text(query), {"name": table.name})
    return int(max(given or 0, connection.scalar(sa.select(sa.func.max(table.c.id))) or 0))


def _continue_ids(connection: sa.Connection, table: sa.Table, last: int) -> None:
    if connection.dialect.name == "sqlite":
        queries = [
            "DELETE FROM sqlite_sequence WHERE name = :name",
            "INSERT INTO sqlite_sequence VALUES (:name, :last)",
        ]
    else:
        queries = ["SELECT setval(pg_get_serial_sequence(:name, 'id'), :last)"]
    for query in queries if last else ():
        connection.execute(sa.text(query), {"name": table.name, "last": last})
