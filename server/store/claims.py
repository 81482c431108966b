"""Claims: named locks between the processes that share a store. A claim ends when its process does."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import sqlalchemy as sa
from filelock import FileLock, Timeout

from server.base.errors import StoreUnavailable
from server.store.postgresql import IDLE_TIMEOUT_S, lock_key, lock_keys


class Claims(Protocol):
    def hold(self, name: str) -> bool:
        """Take or keep a claim, and return whether this process has it. Call it every second.

        Raises StoreUnavailable if that cannot be known.
        """

    def is_held(self, name: str) -> bool:
        """Return whether this process still has a claim that it took. This never takes one."""

    def release(self, name: str) -> None: ...

    def close(self) -> None: ...


class FileClaims:
    """Claims as file locks, for SQLite. They keep working while the database is locked or full."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._locks: dict[str, FileLock] = {}

    def hold(self, name: str) -> bool:
        if name not in self._locks:
            lock = FileLock(self._folder / lock_key(name).to_bytes(8, signed=True).hex(), thread_local=False)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                return False
            except OSError as error:
                public = f"cannot lock a file: {error.strerror}"
                raise StoreUnavailable(f"cannot lock {lock.lock_file}: {error.strerror}", public) from error
            self._locks[name] = lock
        return True

    def is_held(self, name: str) -> bool:
        return name in self._locks

    def release(self, name: str) -> None:
        if lock := self._locks.pop(name, None):
            lock.release()

    def close(self) -> None:
        for name in list(self._locks):
            self.release(name)


class SessionClaims:
    """Claims as PostgreSQL's advisory locks, all on one connection. If it breaks, they are taken again."""

    def __init__(self, connect: Callable[[], sa.Connection]) -> None:
        self._connect = connect
        self._connection: sa.Connection | None = None
        self._held: set[str] = set()
        self._lock = threading.RLock()

    def hold(self, name: str) -> bool:
        with self._lock:
            was_connected = self._connection is not None
            try:
                if self._session().scalar(sa.select(sa.true() if name in self._held else _try_lock(name))):
                    self._held.add(name)
                return name in self._held
            except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
                self.close()
                if was_connected:
                    return self.hold(name)
                raise StoreUnavailable("the store is unavailable") from error

    def is_held(self, name: str) -> bool:
        with self._lock:
            try:
                return name in self._held and bool(self._session().scalar(sa.select(sa.true())))
            except sa.exc.DBAPIError:
                self.close()
                return False

    def release(self, name: str) -> None:
        with self._lock:
            if name in self._held:
                self._held.remove(name)
                try:
                    shared, own = lock_keys(name)
                    unlocking = sa.func.pg_advisory_unlock(own), sa.func.pg_advisory_unlock_shared(shared)
                    self._session().execute(sa.select(*unlocking))
                except sa.exc.DBAPIError:
                    self.close()

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.invalidate()  # If it went back to the pool, it would keep its locks.
                self._connection.close()
            self._connection = None
            self._held.clear()

    def _session(self) -> sa.Connection:
        if self._connection is None:
            self._connection = self._connect().execution_options(isolation_level="AUTOCOMMIT")
            # A host that dies or freezes does not close its socket, so the server must time it out.
            self._connection.exec_driver_sql(f"SET idle_session_timeout = {IDLE_TIMEOUT_S * 1000}")
        return self._connection


def _try_lock(name: str) -> sa.ColumnElement[bool]:
    """Return an expression that takes both locks of the name and is true, or takes neither."""
    shared, own = lock_keys(name)
    return sa.case(
        (sa.not_(sa.func.pg_try_advisory_lock_shared(shared)), sa.false()),
        (sa.func.pg_try_advisory_lock(own), sa.true()),
        else_=sa.not_(sa.func.pg_advisory_unlock_shared(shared)),
    )
