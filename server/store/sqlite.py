"""A store in one SQLite file."""

import sqlite3
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from server.base.errors import Invalid, StoreUnavailable
from server.store.process_lock import ProcessLock


def make_private_file(path: Path) -> None:
    """Create the file so that only its owner can read it. SQLite gives its other files the same mode."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise Invalid(f"cannot make the folder {path.parent}: {error.strerror}") from None
    with suppress(OSError):  # It exists, or SQLite will report the problem.
        path.touch(0o600, exist_ok=False)


def remove_world_access(path: Path) -> None:
    """Remove other users' rights to a store that an earlier release created.

    The group keeps its rights, since it may be a backup program's.
    """
    for suffix in ("", "-wal", "-shm"):
        file = path.with_name(path.name + suffix)
        with suppress(OSError):
            if (mode := stat.S_IMODE(file.stat().st_mode)) & stat.S_IRWXO:
                file.chmod(mode & ~stat.S_IRWXO)


def store_path(address: sa.URL, create: bool) -> Path:
    """Return the database's file, creating it if `create` allows that."""
    if address.database in (None, "", ":memory:"):
        raise Invalid("database: SQLite needs a file, as in sqlite:///fieldcodec.db")
    path = Path(address.database or "")
    if not create and not path.exists():
        raise Invalid(f"there is no store at {path}; name the service's with --data, --config or --database")
    make_private_file(path)
    return path


def tolerant_text(stored: bytes) -> str:
    """Decode stored text. By default, one damaged byte would make the whole query fail."""
    return stored.decode("utf-8", "replace")


def sqlite_engine(address: sa.URL, wait_s: float, **options: Any) -> sa.Engine:
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # We begin transactions ourselves, to take the write lock at once.
        connection.execute(f"PRAGMA busy_timeout = {int(wait_s * 1000)}")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")  # Deleted data must not stay in free pages.
        connection.text_factory = tolerant_text
        connection.execute("PRAGMA cache_size = -8000")
        # A longer log lets one checkpoint cover many changes of the same pages.
        connection.execute("PRAGMA wal_autocheckpoint = 4000")
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    # The connection that was used last has the warmest cache.
    engine = sa.create_engine(
        address,
        pool_size=8,
        max_overflow=32,
        pool_use_lifo=True,
        connect_args={"cached_statements": 512},
        **options,
    )
    sa.event.listen(engine, "connect", configure)
    return engine


class FairWriteLock:
    """Takes SQLite's write lock fairly.

    That lock has no queue, so a long job could take it again and again before anyone who waits. Here, whoever
    is next holds a second lock until it has the write lock, and the long job must wait for that second lock
    too.
    """

    def __init__(self, folder: Path, wait_s: float) -> None:
        self._wait_s = wait_s
        self._next_thread = threading.Lock()
        self._writer = threading.Lock()
        self._next_process = ProcessLock(folder / "next")

    @contextmanager
    def acquire(
        self, connect: Callable[[], AbstractContextManager[sa.Connection]]
    ) -> Iterator[sa.Connection]:
        """Yield a connection that holds the write lock."""
        with ExitStack() as held:
            with self._acquired(self._next_thread):
                held.enter_context(self._acquired(self._writer))
                connection = held.enter_context(connect())
                with self._next_process:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self._next_process.close()

    @contextmanager
    def _acquired(self, lock: threading.Lock) -> Iterator[None]:
        if not lock.acquire(timeout=self._wait_s):
            raise StoreUnavailable("the store is busy")
        try:
            yield
        finally:
            lock.release()
