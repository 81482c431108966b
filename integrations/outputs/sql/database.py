"""What the SQL output needs of a database."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any, Protocol

from integrations.outputs.destination import Verdict


class WriteError(Exception):
    """A transaction was not committed. The verdict says what that means for its items."""

    def __init__(self, verdict: Verdict) -> None:
        super().__init__(verdict.reason)
        self.verdict = verdict


def time_text(time: datetime) -> str:
    """Return a time in UTC as RFC 3339 text of a fixed length, which sorts in the order of time."""
    return time.isoformat(timespec="microseconds").replace("+00:00", "Z")


class Database(Protocol):
    """One connection, for one thread at a time. The constructor raises ValueError for a bad URL."""

    #: The URL without its secrets.
    shown_url: str
    #: This database's names for the column types, where they are not PostgreSQL's.
    types: Mapping[str, str]
    #: The operator for "not equal" that treats null as a value.
    differs: str

    def transaction(self) -> AbstractContextManager[None]:
        """Connect if necessary, and commit the block's statements or raise WriteError."""

    def run(self, statement: str, *parameters: Any) -> list[Any]:
        """Run a statement that has a `?` for each parameter, and return its rows."""

    def columns(self, table: str) -> dict[str, str]:
        """Return the type of each column, in lower case. A table that does not exist has no columns."""

    def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[Any]], ending: str) -> None:
        """Insert rows with different keys. `ending` is the statement's ON CONFLICT clause."""

    def close(self) -> None:
        """Close the connection. The next transaction opens a new one."""
