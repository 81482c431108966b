"""Connections and transactions."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from pydantic_core import from_json, to_json
from sqlalchemy.dialects import postgresql, sqlite

from server.base.errors import Invalid, StoreUnavailable
from server.store.claims import Claims, FileClaims, SessionClaims
from server.store.grouping import GroupCommit, Result, Work
from server.store.migrate import migrate
from server.store.postgresql import postgresql_engine
from server.store.sqlite import sqlite_engine

#: Network servers give up after 5 s; a 503 before that tells them more than a timeout.
WAIT_S = 2.0
_FOLLOWERS = "after commit"


class Store:
    """A migrated database. Several processes may open the same one."""

    def __init__(self, url: str, *, create: bool = True) -> None:
        address = parse_url(url)
        self.is_sqlite = address.get_backend_name() == "sqlite"
        options = {
            "hide_parameters": True,
            "json_serializer": lambda value: to_json(value).decode(),
            "json_deserializer": from_json,
            "pool_timeout": WAIT_S,
        }
        self.claims: Claims
        if self.is_sqlite:
            self.location = str(address.database)
            self.engine = sqlite_engine(address, create, WAIT_S, **options)
            self.claims = FileClaims(Path(f"{Path(self.location).resolve()}-claims"))
        else:
            self.location = address.set(query={}).render_as_string()
            self.engine = postgresql_engine(address, WAIT_S, **options)
            self.claims = SessionClaims(self.engine)
        # Threads queue here, since SQLite itself would have them poll.
        self._writer = threading.Lock()
        self._groups = GroupCommit(self.write)
        try:
            with self.read() as connection:
                migrate(connection)
        except StoreUnavailable as error:
            self.close()
            raise StoreUnavailable(f"{self.location}: {error}") from error

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (sa.exc.IntegrityError, sa.exc.DataError, sqlite3.IntegrityError):
            raise  # Our own bug, which trying again does not cure.
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise StoreUnavailable(f"the store is unavailable ({cause})") from error
        except sa.exc.TimeoutError as error:
            raise StoreUnavailable("the store is busy") from error

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends without an error."""
        with self._turn(), self.read() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            connection.info[_FOLLOWERS] = followers = list[Callable[[], None]]()
            yield connection
            connection.commit()
        for follower in followers:
            follower()

    def commit(self, work: Work[Result]) -> Result:
        """As `write`, for short work that many threads do at once. PostgreSQL groups commits by itself."""
        if self.is_sqlite:
            return self._groups.commit(work)
        with self.write() as connection:
            return work(connection)

    def stand_back(self) -> None:
        """Call between the transactions of a long job: SQLite's lock has no queue for other processes."""
        if self.is_sqlite:
            time.sleep(0.02)

    def close(self) -> None:
        self.claims.close()
        self.engine.dispose()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=WAIT_S):
            raise StoreUnavailable("the store is busy")
        try:
            yield
        finally:
            self._writer.release()


def after_commit(connection: sa.Connection, follower: Callable[[], None]) -> None:
    connection.info[_FOLLOWERS].append(follower)


def page_of(table: sa.Table, after: int, limit: int, newest_first: bool) -> sa.Select[Any]:
    """The rows that follow the ID `after` in that order; 0 starts at either end."""
    query = sa.select(table).order_by(table.c.id.desc() if newest_first else table.c.id).limit(limit)
    return query.where(table.c.id < after if newest_first else table.c.id > after) if after else query


def insert_if_absent(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> bool:
    """Return whether it was absent."""
    insert = _insert(connection, table).on_conflict_do_nothing().execution_options(preserve_rowcount=True)
    return connection.execute(insert, row).rowcount > 0


def upsert(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> None:
    insert = _insert(connection, table)
    changes = {name: insert.excluded[name] for name in row if name not in table.primary_key.columns}
    connection.execute(insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes), row)


def take_id(connection: sa.Connection, table: sa.Table) -> int:
    """An ID that no row of the table has had or will get."""
    if connection.dialect.name == "sqlite":
        taking = "UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = :name RETURNING seq"
    else:
        taking = "SELECT nextval(pg_get_serial_sequence(:name, 'id'))"
    taken: int | None = connection.scalar(sa.text(taking), {"name": table.name})
    if taken is None:
        connection.execute(sa.text("INSERT INTO sqlite_sequence VALUES (:name, 1)"), {"name": table.name})
    return taken or 1


def _insert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def parse_url(url: str) -> sa.URL:
    try:
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        address = None
    if address is None or address.get_backend_name() not in ("sqlite", "postgresql", "postgres"):
        raise Invalid("database: expected a URL such as postgresql://user@host/name or sqlite:///PATH")
    if "@" in (address.host or ""):
        raise Invalid("database: write an @ in the password as %40")
    return address
