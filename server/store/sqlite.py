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
from server.store.process_lock import ProcessGate


def make_private_file(path: Path) -> None:
    """SQLite would let everyone read it. Its log and index files take this one's mode."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise Invalid(f"cannot make the folder {path.parent}: {error.strerror}") from None
    with suppress(OSError):  # It exists, or SQLite will say what is wrong.
        path.touch(0o600, exist_ok=False)


def close_to_others(path: Path) -> None:
    """For a store from an earlier release. Its group may be a backup program's, so that keeps its rights."""
    for suffix in ("", "-wal", "-shm"):
        file = path.with_name(path.name + suffix)
        with suppress(OSError):
            if (mode := stat.S_IMODE(file.stat().st_mode)) & stat.S_IRWXO:
                file.chmod(mode & ~stat.S_IRWXO)


def store_path(address: sa.URL, create: bool) -> Path:
    if address.database in (None, "", ":memory:"):
        raise Invalid("database: SQLite needs a file, as in sqlite:///fieldcodec.db")
    path = Path(address.database or "")
    if not create and not path.exists():
        raise Invalid(f"there is no store at {path}; name the service's with --data, --config or --database")
    make_private_file(path)
    return path


def sqlite_engine(address: sa.URL, wait_s: float, **options: Any) -> sa.Engine:
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # We begin transactions ourselves, to take the write lock at once.
        connection.execute(f"PRAGMA busy_timeout = {int(wait_s * 1000)}")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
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


class Turns:
    """SQLite's write lock has no queue, so a long job would take it again before anyone who waits.

    Here whoever is next holds a gate until the lock is theirs, and the job has to pass that gate too.
    """

    def __init__(self, folder: Path, wait_s: float) -> None:
        self._wait_s = wait_s
        self._gate = threading.Lock()
        self._writer = threading.Lock()
        self._gate_of_processes = ProcessGate(folder / "next")

    @contextmanager
    def turn(self, connect: Callable[[], AbstractContextManager[sa.Connection]]) -> Iterator[sa.Connection]:
        """A connection that holds the write lock."""
        with ExitStack() as held:
            with self._acquired(self._gate):
                held.enter_context(self._acquired(self._writer))
                connection = held.enter_context(connect())
                with self._gate_of_processes:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self._gate_of_processes.close()

    @contextmanager
    def _acquired(self, lock: threading.Lock) -> Iterator[None]:
        if not lock.acquire(timeout=self._wait_s):
            raise StoreUnavailable("the store is busy")
        try:
            yield
        finally:
            lock.release()
