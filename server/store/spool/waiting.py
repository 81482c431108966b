"""The entries that the store could not accept in time, in their order of arrival."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from server.store.spool.file import SpoolFile, SpoolUnavailable


class Spooled(NamedTuple):
    id: int
    #: A device or a link. Its entries must not overtake one another.
    sender: str
    received_at: int
    kind: str
    body: bytes

    @property
    def key(self) -> bytes:
        """What identifies the entry in every copy of the file. Its `id` does not: copies reuse an ID."""
        return hashlib.sha256(b"%d %b" % (self.received_at, self.body)).digest()[:16]


class Totals(NamedTuple):
    entries: int
    bytes: int
    oldest: int | None


def append(file: SpoolFile, sender: str, received_at: int, kind: str, body: bytes, max_bytes: int) -> None:
    """Add an entry, or raise SpoolUnavailable if it would make the spool larger than `max_bytes`."""
    insert = "INSERT INTO waiting SELECT NULL, ?, ?, ?, ? FROM totals WHERE bytes + ? <= ?"
    with file.transaction() as connection:
        added = connection.execute(insert, (sender, received_at, kind, body, len(body), max_bytes)).rowcount
    if not added:
        raise SpoolUnavailable("the spool is full")


def has_any(file: SpoolFile, sender: str) -> bool:
    """Return whether an entry from this sender is waiting."""
    return bool(file.run("SELECT 1 FROM waiting WHERE sender = ? LIMIT 1", sender))


def first(file: SpoolFile, limit: int) -> list[Spooled]:
    return [Spooled(*row) for row in file.run("SELECT * FROM waiting ORDER BY id LIMIT ?", limit)]


def remove(file: SpoolFile, entries: Iterable[Spooled]) -> None:
    with file.transaction() as connection:
        connection.executemany("DELETE FROM waiting WHERE id = ?", [(entry.id,) for entry in entries])


def tokens_used(file: SpoolFile) -> set[str]:
    """Return the digests of the stored tokens with which the waiting entries were posted."""
    rows = file.run(
        "SELECT DISTINCT json_extract(CAST(body AS TEXT), '$.unconfirmed') FROM waiting "
        "WHERE json_valid(CAST(body AS TEXT))"
    )
    return {digest for (digest,) in rows if digest}


def totals(file: SpoolFile) -> Totals:
    return Totals(*file.run("SELECT *, (SELECT arrival FROM waiting ORDER BY id LIMIT 1) FROM totals")[0])
