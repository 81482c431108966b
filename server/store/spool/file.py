"""A spool's SQLite file."""

import hashlib
import re
import shutil
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from server.base.errors import Invalid, StoreUnavailable
from server.store.database import location_of, parse_url
from server.store.sqlite import make_private_file

#: During an upgrade, a process of release 0.1 may write to the same file. So its tables must stay the same.
_FORMAT = 1
#: A test write is as large as a few frames.
_PROBE_BYTES = 16 * 1024
#: With less free space than this, the disk counts as full.
_MIN_FREE_BYTES = 2**20
_TABLES = """
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value);
CREATE TABLE IF NOT EXISTS waiting (
    id INTEGER PRIMARY KEY AUTOINCREMENT, sender TEXT NOT NULL, arrival INTEGER NOT NULL, kind TEXT NOT NULL,
    body BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS waiting_by_sender ON waiting (sender);
CREATE TABLE IF NOT EXISTS unreadable (
    id INTEGER PRIMARY KEY AUTOINCREMENT, arrival INTEGER NOT NULL, way TEXT NOT NULL, reason TEXT NOT NULL,
    body BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS tokens (digest TEXT PRIMARY KEY, name TEXT NOT NULL, scopes TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS totals (entries INTEGER NOT NULL, bytes INTEGER NOT NULL);
INSERT INTO totals SELECT 0, 0 WHERE NOT EXISTS (SELECT 1 FROM totals);
CREATE TRIGGER IF NOT EXISTS one_more AFTER INSERT ON waiting BEGIN
    UPDATE totals SET entries = entries + 1, bytes = bytes + length(new.body); END;
CREATE TRIGGER IF NOT EXISTS one_less AFTER DELETE ON waiting BEGIN
    UPDATE totals SET entries = entries - 1, bytes = bytes - length(old.body); END;
"""


class SpoolUnavailable(StoreUnavailable):
    """The spool is full, or cannot be used."""


class SpoolInUse(SpoolUnavailable):
    """Another process has the spool open."""


def spool_path(database_url: str, data: Path) -> Path:
    """Return the file that a service writes to: beside a SQLite store, or else in the data folder.

    Services with their own stores may share a data folder. So the name depends on the database, and on what
    selects a schema in it.
    """
    address = parse_url(database_url)
    if address.get_backend_name() == "sqlite":
        return Path(f"{location_of(address)}-spool").absolute()
    server = address.host or address.query.get("host"), address.port or 5432, address.database
    schema = address.username or address.query.get("user"), address.query.get("options")
    return data.absolute() / f"postgresql-{_short_hash(server)}-{_short_hash(schema)}-spool"


def is_at_address_of(own: Path, path: Path) -> bool:
    """Return whether `path` is the file `own`, or what release 0.1 called it: its name had no schema."""
    former = re.sub(r"^(postgresql-\w+)-\w+-spool$", r"\1-spool", own.name)
    return path.resolve() in (own.resolve(), own.with_name(former).resolve())


def _short_hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


class SpoolFile:
    """The file is created when it is first used. Several threads and processes may use the same one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None
        self._write_error: str | None = None

    def run(self, statement: str, *values: Any) -> list[Any]:
        """Execute one statement and return its rows. A change is on disk when this returns."""
        with self._opened() as connection:
            return connection.execute(statement, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Yield a connection in a transaction.

        If it fails, `check_writable` fails until a test write works.
        """
        try:
            with self._opened() as connection, connection:
                connection.execute("BEGIN IMMEDIATE")
                yield connection
        except SpoolUnavailable as error:
            self._write_error = str(error)
            raise

    def check_writable(self) -> None:
        """Raise SpoolUnavailable if the disk is full, or if writing has failed and still fails."""
        with suppress(OSError):  # Opening the file reports a folder that cannot be used.
            if shutil.disk_usage(self.path.parent).free < _MIN_FREE_BYTES:
                raise SpoolUnavailable("the spool cannot be used (its disk is full)")
        if self._write_error:
            with self.transaction() as connection:
                connection.execute("REPLACE INTO notes VALUES ('probe', randomblob(?))", (_PROBE_BYTES,))
            self.save_note("probe", None)
            self._write_error = None

    def note(self, key: str) -> Any:
        return next((value for (value,) in self.run("SELECT value FROM notes WHERE key = ?", key)), None)

    def save_note(self, key: str, value: str | int | None) -> None:
        """Save a note. None deletes it."""
        with self.transaction() as connection:
            connection.execute("REPLACE INTO notes VALUES (?, ?)", (key, value))
            connection.execute("DELETE FROM notes WHERE value IS NULL")

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection = None

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._connection = self._connection or self._open()
                yield self._connection
            except sqlite3.Error as error:
                raise SpoolUnavailable(f"the spool cannot be used ({error})") from error
            except Invalid as error:  # It may name the folder.
                public = "the spool cannot be opened"
                raise SpoolUnavailable(f"the spool cannot be used ({error})", public) from error

    def _open(self) -> sqlite3.Connection:
        make_private_file(self.path)
        connection = sqlite3.connect(self.path, timeout=1, isolation_level=None, check_same_thread=False)
        try:
            (found,) = connection.execute("PRAGMA user_version").fetchone()
            if found > _FORMAT:
                raise Invalid("it is from a newer release")
            # auto_vacuum frees the disk space after an outage. It can be set only before there is a table.
            connection.executescript(
                "PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL"
            )
            if found < _FORMAT:
                named = f"INSERT OR IGNORE INTO notes VALUES ('name', '{uuid.uuid4().hex}')"
                connection.executescript(
                    f"BEGIN IMMEDIATE; {_TABLES} {named}; PRAGMA user_version = {_FORMAT}; COMMIT"
                )
        except BaseException:
            connection.close()
            raise
        return connection


class FoundSpool(SpoolFile):
    """An existing file that is not this process's own. It is opened at once, and cannot be opened again.

    With `alone`, no other process can use it meanwhile, and SpoolInUse is raised if one has it open.
    """

    def __init__(self, path: Path, *, alone: bool, wait_s: float = 0) -> None:
        super().__init__(path)
        try:
            address = f"{path.absolute().as_uri()}?mode=rw"
            self._connection = sqlite3.connect(
                address, wait_s, isolation_level=None, check_same_thread=False, uri=True
            )
            if alone:
                self._connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            (version,) = self._connection.execute("PRAGMA user_version").fetchone()
            names = {name for (name,) in self._connection.execute("SELECT name FROM sqlite_master")}
            self._connection.execute("PRAGMA synchronous = FULL")
        except sqlite3.Error as error:
            self.close()
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise SpoolInUse("another process is using it") from error
            raise SpoolUnavailable(f"the spool cannot be used ({error})") from error
        if version != _FORMAT or "waiting" not in names:
            self.close()
            cause = "it is from a newer release" if "waiting" in names else "it is not a spool"
            raise SpoolUnavailable(f"the spool cannot be used ({cause})")

    def _open(self) -> sqlite3.Connection:
        raise Invalid("it has been closed")
