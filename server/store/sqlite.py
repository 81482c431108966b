"""A store in one SQLite file."""

import sqlite3
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from server.base.errors import Invalid


def sqlite_engine(address: sa.URL, create: bool, wait_s: float, **options: Any) -> sa.Engine:
    if address.database in (None, "", ":memory:"):
        raise Invalid("database: SQLite needs a file, as in sqlite:///fieldcodec.db")
    path = Path(address.database or "")
    if not create and not path.exists():
        raise Invalid(f"there is no store at {path}; name the service's with --data, --config or --database")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise Invalid(f"cannot make the folder {path.parent}: {error.strerror}") from None

    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # We begin transactions ourselves, to take the write lock at once.
        connection.execute(f"PRAGMA busy_timeout = {int(wait_s * 1000)}")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        # A longer log lets one checkpoint cover many changes of the same pages.
        connection.execute("PRAGMA wal_autocheckpoint = 4000")
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    # The connection that was used last has the warmest cache.
    engine = sa.create_engine(address, pool_size=8, max_overflow=32, pool_use_lifo=True, **options)
    sa.event.listen(engine, "connect", configure)
    return engine
