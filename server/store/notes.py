"""Notes: small JSON values that a component keeps for its next start, or for other processes.

A note is named by its `part`, such as `link hall`, and its `key`.
"""

from typing import Any

import sqlalchemy as sa

from server.base import clock
from server.store.statements import upsert
from server.store.tables import devices, notes

_VALUE = sa.select(notes.c.value).filter_by(part=sa.bindparam("part"), key=sa.bindparam("key"))
_ALL = sa.select(notes.c.key, notes.c.value).filter_by(part=sa.bindparam("part"))
_KEYS = sa.select(notes.c.key).filter_by(part=sa.bindparam("part"))


def read_note(connection: sa.Connection, part: str, key: str) -> Any:
    return connection.scalar(_VALUE, {"part": part, "key": key})


def read_notes(connection: sa.Connection, part: str) -> dict[str, Any]:
    """Return all notes of a part, by their keys."""
    return {row.key: row.value for row in connection.execute(_ALL, {"part": part})}


def note_keys(connection: sa.Connection, part: str) -> list[str]:
    return list(connection.scalars(_KEYS, {"part": part}))


def save_note(connection: sa.Connection, part: str, key: str, value: Any) -> None:
    """Set a note. The value None deletes it."""
    if value is None:
        connection.execute(sa.delete(notes).filter_by(part=part, key=key))
    else:
        upsert(connection, notes, {"part": part, "key": key, "value": value})


def write_probe(connection: sa.Connection) -> None:
    """Test the store with a real write, since a full or read-only store still answers queries."""
    connection.execute(sa.select(devices.c.id).limit(1))
    save_note(connection, "readiness", "time", clock.now())
