"""Connections and transactions."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlsplit

import sqlalchemy as sa

from server.base.errors import Conflict, Invalid, StoreUnavailable
from server.base.thread_pool import DaemonThreadPool
from server.store import damage
from server.store.after_commit import collecting_callbacks
from server.store.claims import Claims, FileClaims, SessionClaims
from server.store.dictionaries import forgetting_dictionaries_on_error
from server.store.documents import dump_json, load_json
from server.store.environment import find_problems, raising_store_unavailable
from server.store.group_commit import GroupCommit, GroupWork, Job, Result, Work, result_within
from server.store.migrate import migrate
from server.store.postgresql import CONNECTIONS, postgresql_engine
from server.store.sqlite import FairWriteLock, remove_world_access, sqlite_engine, store_path

log = logging.getLogger(__name__)

#: How long the service waits for a lock or a connection.
WAIT_S = 2.0
_READER_WAIT_S = 10
#: If two groups start this close together, the store counts as busy for `_BUSY_S`.
_BACK_TO_BACK_S = 0.02
_BUSY_S = 0.5
_MAX_PAUSE_S = 2
#: A database that has problems is examined again after this long.
_EXAMINE_AGAIN_S = 5
_UNFIT = "the store cannot be used"


class Store:
    """A database with this release's schema. Several processes may open the same one."""

    def __init__(
        self,
        url: str,
        *,
        create: bool = True,
        wait_s: float = WAIT_S,
        may_be_unavailable: bool = False,
        for_service: bool = False,
    ) -> None:
        """Open and migrate the database, or raise Conflict if it is unfit.

        A command may use a store that would not do `for_service`, so that it can be backed up or moved.

        With `may_be_unavailable`, a database that cannot be reached now is no error, and is migrated at its
        first use.
        """
        self._address = address = parse_url(url)
        self._for_service = for_service
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self.location = location_of(address)
        self.damaged_events = damage.DamagedEvents()
        options = {
            "execution_options": {damage.OPTION: self.damaged_events},
            "hide_parameters": True,
            "json_serializer": lambda value: dump_json(value).decode(),
            "json_deserializer": load_json,
        }
        self.claims: Claims
        if self.is_sqlite:
            folder = Path(f"{store_path(address, create).resolve()}-claims")
            engine = partial(sqlite_engine, address, wait_s, **options)
            self._write_lock = FairWriteLock(folder, wait_s)
        else:
            engine = partial(postgresql_engine, address, wait_s, **options)
        # Readers have their own pool, so that they cannot use up the writers' connections.
        self.engine = engine(pool_timeout=wait_s)
        self._readers = engine(pool_timeout=max(wait_s, _READER_WAIT_S))
        self._holders = self._readers if self.is_sqlite else engine(max_overflow=-1)
        self.claims = FileClaims(folder) if self.is_sqlite else SessionClaims(self._connect_for_claims)
        self._group_at = self._busy_until = 0.0
        self._commit_queue = self.commit_queue(_run_each)
        self._pool = DaemonThreadPool(CONNECTIONS, "store")
        self._migrating = threading.Lock()
        self._is_migrated = False
        self._warnings: list[str] = []
        self._examined_at = 0.0
        #: Why the database was found unfit, if it could be reached only after the start.
        self._refusal: str | None = None
        try:
            self._migrate()
        except Conflict:
            self.close()
            raise
        except StoreUnavailable as error:
            if not may_be_unavailable:
                self.close()
                raise StoreUnavailable(f"{self.location}: {error}") from error

    def warnings(self) -> list[str]:
        """Return what was wrong with the database when it was opened, and has not been corrected since."""
        if self._warnings and time.monotonic() - self._examined_at > _EXAMINE_AGAIN_S:
            self._examined_at = time.monotonic()
            with suppress(StoreUnavailable, Conflict):
                self._warnings = find_problems(self._address).warnings
        return self._warnings

    def read(self) -> AbstractContextManager[sa.Connection]:
        """Return a connection for queries, as a context manager."""
        return self._connect(self._readers)

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """Yield a connection in a transaction, which is on disk when the block ends without an error."""
        connect = partial(self._connect, self.engine)
        with (
            self._write_lock.acquire(connect) if self.is_sqlite else connect() as connection,
            collecting_callbacks(connection) as callbacks,
            forgetting_dictionaries_on_error(connection),
        ):
            if not connection.in_transaction():
                connection.begin()  # A prepared statement would begin one without SQLAlchemy knowing.
            yield connection
            connection.commit()
        for callback in callbacks:
            callback()

    def hold_open(self) -> AbstractContextManager[sa.Connection]:
        """Return a connection that may hold locks for a long time. It is not from the writers' pool."""
        return self._connect(self._holders)

    def commit_queue(self, work: GroupWork[Job, Result]) -> GroupCommit[Job, Result]:
        """Return a queue whose jobs are committed in groups, each by one call of `work`.

        On PostgreSQL it has two writers, so that one group which waits for a lock does not stop all others.
        """

        def noting_load(connection: sa.Connection, jobs: list[Job]) -> list[Result]:
            before, self._group_at = self._group_at, time.monotonic()
            if len(jobs) > 1 or self._group_at - before < _BACK_TO_BACK_S:
                self._busy_until = self._group_at + _BUSY_S
            return work(connection, jobs)

        return GroupCommit(self.write, noting_load, writers=1 if self.is_sqlite else 2)

    def pause_after(self, began: float) -> float:
        """Return how many seconds a background job should pause after a step that started at `began`.

        While frames are queueing, the job gets a tenth of the time.
        """
        now = time.monotonic()
        return min((now - began) * (9 if now < self._busy_until else 0.2), _MAX_PAUSE_S)

    def commit(self, work: Work[Result], within_s: float | None = None) -> Result:
        """Run `work` in a transaction, or raise StoreUnavailable if that takes longer than `within_s`.

        Work that is running when the time is up may still be committed. On SQLite, the work of several
        threads is committed together. PostgreSQL groups commits by itself.
        """
        if self.is_sqlite:
            return cast(Result, result_within(self._commit_queue.submit(work), within_s))
        return result_within(self._pool.submit(partial(_run_in, self.write, work)), within_s)

    def look_up(self, work: Work[Result], within_s: float | None) -> Result:
        """Run a short query for a frame. It uses the writers' pool, so it never waits behind slow readers."""
        reading = partial(_run_in, partial(self._connect, self.engine), work)
        return reading() if self.is_sqlite else result_within(self._pool.submit(reading), within_s)

    def close(self) -> None:
        self.claims.close()
        if self.is_sqlite:
            self._write_lock.close()
        self.engine.dispose()
        self._readers.dispose()
        self._holders.dispose()

    @contextmanager
    def _connect(self, engine: sa.Engine) -> Iterator[sa.Connection]:
        self._open_late()
        with raising_store_unavailable(), engine.connect() as connection:
            yield connection

    def _connect_for_claims(self) -> sa.Connection:
        self._open_late()
        return self.engine.connect()

    def _open_late(self) -> None:
        """Open a database that was unavailable at the start. One that is unfit counts as unavailable."""
        if self._is_migrated:
            return
        if self._refusal and time.monotonic() - self._examined_at < _EXAMINE_AGAIN_S:
            raise StoreUnavailable(self._refusal, _UNFIT)
        try:
            self._migrate()
        except Conflict as error:
            self._refusal = f"{_UNFIT}: {error}"
            raise StoreUnavailable(self._refusal, _UNFIT) from error

    def _migrate(self) -> None:
        if not self._migrating.acquire(blocking=False):
            raise StoreUnavailable("the store is still being opened")
        try:
            self._examine()
            with raising_store_unavailable(), self.engine.connect() as connection:
                migrate(connection)
            self._is_migrated = True
        finally:
            self._migrating.release()
        if self.is_sqlite:
            remove_world_access(Path(self.location))

    def _examine(self) -> None:
        """Raise Conflict if the database is unfit, and log what else is wrong with it."""
        self._examined_at = time.monotonic()
        problems = find_problems(self._address)
        if problems.refusals and (self._for_service or problems.needs_migration):
            raise Conflict(*problems.refusals)
        if self._for_service and problems.warnings != self._warnings:
            for warning in problems.warnings:
                log.error("%s", warning)
        self._warnings, self._refusal = problems.warnings, None


def _run_each(connection: sa.Connection, works: list[Work[Any]]) -> list[Any]:
    return [work(connection) for work in works]


def _run_in(connect: Callable[[], AbstractContextManager[sa.Connection]], work: Work[Result]) -> Result:
    with connect() as connection:
        return work(connection)


def location_of(address: sa.URL) -> str:
    """Return the database's path or URL without any secret, for messages."""
    is_sqlite = address.get_backend_name() == "sqlite"
    return str(address.database) if is_sqlite else address.set(query={}).render_as_string()


def parse_url(url: str) -> sa.URL:
    """Parse the `database` setting, or raise Invalid."""
    try:
        address = _make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        address = None
    if address is None or address.get_backend_name() not in ("sqlite", "postgresql", "postgres"):
        raise Invalid("database: expected a URL such as postgresql://user@host/name or sqlite:///PATH")
    if "@" in (address.host or ""):
        raise Invalid("database: write an @ in the password as %40")
    return address


def _make_url(url: str) -> sa.URL:
    """Also accept PostgreSQL's `host:port,host:port`, which SQLAlchemy knows only as query parameters."""
    if not (found := re.fullmatch(r"(postgres[\w+]*://(?:[^@]*@)?)([^/?@]*:\d+,[^/?@]*)([/?].*)?", url)):
        return sa.make_url(url)
    servers = [urlsplit(f"//{server}") for server in found[2].split(",")]
    hosts = ",".join(server.hostname or "" for server in servers)
    ports = ",".join(str(server.port or "") for server in servers)
    return sa.make_url(found[1] + (found[3] or "")).update_query_dict({"host": hosts, "port": ports})
