"""The SQL output's connection to an SQLite file."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from integrations.http import excerpt
from integrations.outputs.destination import Verdict
from integrations.outputs.sql.database import WriteError

#: The starts of the errors' names. Any other error concerns the set-up, such as the path or a table's shape.
_OUTAGES = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_NOMEM")
_REFUSING = ("SQLITE_CONSTRAINT", "SQLITE_TOOBIG")


class Sqlite:
    types: Mapping[str, str] = {
        "timestamp with time zone": "text",
        "double precision": "real",
        "bigint": "integer",
        "jsonb": "text",
        "boolean": "integer",
    }
    differs = "IS NOT"

    def __init__(self, url: str, timeout_s: float) -> None:
        self._path = Path(unquote(url.removeprefix("sqlite:///")))
        if not self._path.is_absolute() or "?" in url or not str(self._path).isprintable():
            raise ValueError(".url: needs an absolute path and no query, as in sqlite:////srv/readings.db")
        self.shown_url = url
        self._timeout_s = timeout_s
        self._connection: Any = None
        self._opened_file: tuple[int, int] | None = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            self._connect()
            with self._connection:
                self.run("BEGIN IMMEDIATE")
                yield
        except sqlite3.Error as error:
            verdict = self._verdict_of(error)
            if verdict.kind != "refused":
                self.close()
            raise WriteError(verdict) from None

    def run(self, statement: str, *parameters: Any) -> list[Any]:
        return list(self._connection.execute(statement, parameters))

    def columns(self, table: str) -> dict[str, str]:
        return dict(self.run("SELECT name, lower(type) FROM pragma_table_info(?)", table))

    def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[Any]], ending: str) -> None:
        marks = ", ".join("?" * len(columns))
        self._connection.executemany(
            f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks}) {ending}",
            (
                [json.dumps(cell, ensure_ascii=False) if isinstance(cell, dict) else cell for cell in row]
                for row in rows
            ),
        )

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _connect(self) -> None:
        # SQLite would go on writing to a file that has been deleted or replaced.
        if self._file_identity() != self._opened_file:
            self.close()
        if self._connection is None:
            self._connection = sqlite3.connect(
                self._path, self._timeout_s, isolation_level=None, check_same_thread=False
            )
            # In this mode, readers and the writer do not wait for each other.
            self.run("PRAGMA journal_mode = WAL")
            self.run("PRAGMA synchronous = FULL")
            self._opened_file = self._file_identity()

    def _file_identity(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_dev, status.st_ino
        return None

    def _verdict_of(self, error: sqlite3.Error) -> Verdict:
        name, reason = getattr(error, "sqlite_errorname", ""), excerpt(f"{self._path}: {error}")
        # The output writes no null into its own required columns, so the user must have added one.
        if name.startswith(_REFUSING) and name != "SQLITE_CONSTRAINT_NOTNULL":
            return Verdict("refused", reason)
        return Verdict("outage" if name.startswith(_OUTAGES) else "paused", reason)
