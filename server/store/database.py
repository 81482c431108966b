"""Connections and transactions."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from server.base.errors import Conflict, Invalid, StoreUnavailable
from server.base.thread_pool import DaemonThreadPool
from server.store.claims import Claims, FileClaims, SessionClaims
from server.store.documents import dump_json, load_json
from server.store.group_commit import GroupCommit, GroupWork, Job, Result, Work, outcome_of
from server.store.migrate import migrate
from server.store.postgresql import CONNECTIONS, postgresql_engine
from server.store.sqlite import Turns, close_to_others, sqlite_engine, store_path
from server.store.transaction import Transaction, before_statement

#: How long the service waits for a lock or a connection.
WAIT_S = 2.0
_READER_WAIT_S = 10
_BACK_TO_BACK_S = 0.02
_BUSY_S = 0.5
_LONGEST_REST_S = 2


class Store:
    """A migrated database. Several processes may open the same one."""

    def __init__(
        self, url: str, *, create: bool = True, wait_s: float = WAIT_S, may_be_unavailable: bool = False
    ) -> None:
        """With `may_be_unavailable`, one that cannot be reached now is migrated when it can."""
        address = parse_url(url)
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self.location = location_of(address)
        options = {
            "hide_parameters": True,
            "json_serializer": lambda value: dump_json(value).decode(),
            "json_deserializer": load_json,
        }
        self.claims: Claims
        if self.is_sqlite:
            folder = Path(f"{store_path(address, create).resolve()}-claims")
            engine = partial(sqlite_engine, address, wait_s, **options)
            self._turns = Turns(folder, wait_s)
        else:
            engine = partial(postgresql_engine, address, wait_s, **options)
        # Apart, so that readers cannot take the writers' connections.
        self.engine = engine(pool_timeout=wait_s)
        self._readers = engine(pool_timeout=max(wait_s, _READER_WAIT_S))
        self._holders = self._readers if self.is_sqlite else engine(max_overflow=-1)
        sa.event.listen(self.engine, "before_cursor_execute", before_statement, named=True)
        self.claims = FileClaims(folder) if self.is_sqlite else SessionClaims(self.engine)
        self._group_at = self._busy_until = 0.0
        self._groups = self.in_groups(_run_each)
        self._helpers = DaemonThreadPool(CONNECTIONS, "store")
        self._migrating = threading.Lock()
        self._is_migrated = False
        try:
            self._migrate()
        except StoreUnavailable as error:
            if not may_be_unavailable:
                self.close()
                raise StoreUnavailable(f"{self.location}: {error}") from error

    def read(self) -> AbstractContextManager[sa.Connection]:
        return self._connect(self._readers)

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends without an error."""
        connect = partial(self._connect, self.engine)
        with (
            self._turns.turn(connect) if self.is_sqlite else connect() as connection,
            Transaction(connection) as transaction,
        ):
            if not connection.in_transaction():
                connection.begin()  # A direct statement would begin one unseen.
            yield connection
            transaction.write_out()
            connection.commit()
        for follower in transaction.followers:
            follower()

    def hold_open(self) -> AbstractContextManager[sa.Connection]:
        """For locks that last while we wait for others. It takes no writer's connection."""
        return self._connect(self._holders)

    def in_groups(self, work: GroupWork[Job, Result]) -> GroupCommit[Job, Result]:
        """For work that is cheaper by the set. On PostgreSQL, one group that waits does not stop all."""

        def watched(connection: sa.Connection, jobs: list[Job]) -> list[Result]:
            before, self._group_at = self._group_at, time.monotonic()
            if len(jobs) > 1 or self._group_at - before < _BACK_TO_BACK_S:
                self._busy_until = self._group_at + _BUSY_S
            return work(connection, jobs)

        return GroupCommit(self.write, watched, at_once=1 if self.is_sqlite else 2)

    def rest_after(self, began: float) -> float:
        """How long background work should pause. It takes a tenth of the time while frames have to queue."""
        now = time.monotonic()
        return min((now - began) * (9 if now < self._busy_until else 0.2), _LONGEST_REST_S)

    def commit(self, work: Work[Result], within_s: float | None = None) -> Result:
        """As `write`, for short work that many threads do at once. PostgreSQL groups commits by itself.

        Work that is under way when its time runs out may yet be committed.
        """
        if self.is_sqlite:
            return cast(Result, outcome_of(self._groups.submit(work), within_s))
        return outcome_of(self._helpers.submit(partial(_run_in, self.write, work)), within_s)

    def look_up(self, work: Work[Result], within_s: float | None) -> Result:
        """A short read on the way of a frame, which must not wait behind other readers."""
        reading = partial(_run_in, partial(self._connect, self.engine), work)
        return reading() if self.is_sqlite else outcome_of(self._helpers.submit(reading), within_s)

    def close(self) -> None:
        self.claims.close()
        if self.is_sqlite:
            self._turns.close()
        self.engine.dispose()
        self._readers.dispose()
        self._holders.dispose()

    @contextmanager
    def _connect(self, engine: sa.Engine) -> Iterator[sa.Connection]:
        if not self._is_migrated:
            try:
                self._migrate()
            except Conflict as error:
                raise StoreUnavailable(str(error)) from error
        with _translating(), engine.connect() as connection:
            yield connection

    def _migrate(self) -> None:
        if not self._migrating.acquire(blocking=False):
            raise StoreUnavailable("the store is still being opened")
        try:
            with _translating(), self.engine.connect() as connection:
                migrate(connection)
            self._is_migrated = True
        finally:
            self._migrating.release()
        if self.is_sqlite:
            close_to_others(Path(self.location))


def _run_each(connection: sa.Connection, works: list[Work[Any]]) -> list[Any]:
    return [work(connection) for work in works]


def _run_in(connect: Callable[[], AbstractContextManager[sa.Connection]], work: Work[Result]) -> Result:
    with connect() as connection:
        return work(connection)


@contextmanager
def _translating() -> Iterator[None]:
    try:
        yield
    except (sa.exc.IntegrityError, sa.exc.DataError):
        raise  # Our own bug, which trying again does not cure.
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        raise StoreUnavailable(f"the store is unavailable ({cause})") from error
    except sa.exc.TimeoutError as error:
        raise StoreUnavailable("the store is busy") from error


def location_of(address: sa.URL) -> str:
    """Without any secret."""
    is_sqlite = address.get_backend_name() == "sqlite"
    return str(address.database) if is_sqlite else address.set(query={}).render_as_string()


def page_of(table: sa.Table, after: int, limit: int, newest_first: bool) -> sa.Select[Any]:
    """The rows that follow the ID `after` in that order; 0 starts at either end."""
    query = sa.select(table).order_by(table.c.id.desc() if newest_first else table.c.id).limit(limit)
    return query.where(table.c.id < after if newest_first else table.c.id > after) if after else query


def insert_numbered(connection: sa.Connection, table: sa.Table, record: Any) -> None:
    """Store a dataclass that mirrors its table, and give it the row's `id`."""
    values = {name: value for name, value in vars(record).items() if name != "id"}
    record.id = cast(Any, connection.execute(sa.insert(table), values).inserted_primary_key)[0]


def insert_if_absent(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> bool:
    """Return whether it was absent."""
    return connection.execute(_if_absent(connection.dialect.name, table), row).rowcount > 0


def upsert(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> None:
    connection.execute(_upsert(connection.dialect.name, table, tuple(row)), row)


def delete_some(
    connection: sa.Connection, table: sa.Table, most: int, *chosen: sa.ColumnElement[bool]
) -> bool:
    """Return whether there may be more."""
    some = sa.select(*table.primary_key).where(*chosen).limit(most).correlate(None)
    return (
        connection.execute(sa.delete(table).where(sa.tuple_(*table.primary_key).in_(some))).rowcount == most
    )


def reserve_id(connection: sa.Connection, table: sa.Table) -> int:
    """An ID that no row of the table has had or will get."""
    if connection.dialect.name == "sqlite":
        taking = "UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = :name RETURNING seq"
    else:
        taking = "SELECT nextval(pg_get_serial_sequence(:name, 'id'))"
    taken: int | None = connection.scalar(sa.text(taking), {"name": table.name})
    if taken is None:
        connection.execute(sa.text("INSERT INTO sqlite_sequence VALUES (:name, 1)"), {"name": table.name})
    return taken or 1


@cache
def _if_absent(dialect: str, table: sa.Table) -> sa.Insert:
    return _insert(dialect, table).on_conflict_do_nothing().execution_options(preserve_rowcount=True)


@cache
def _upsert(dialect: str, table: sa.Table, names: tuple[str, ...]) -> sa.Insert:
    insert = _insert(dialect, table)
    changes = {name: insert.excluded[name] for name in names if name not in table.primary_key.columns}
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)


def _insert(dialect: str, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)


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
