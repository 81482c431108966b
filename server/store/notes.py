"""What a link or an output keeps for its next start, or for other processes."""

from typing import Any

import sqlalchemy as sa

from server.base import clock
from server.store.statements import upsert
from server.store.tables import devices, notes

_VALUE = sa.select(notes.c.value).filter_by(part=sa.bindparam("part"), key=sa.bindparam("key"))
_KEYS = sa.select(notes.c.key).filter_by(part=sa.bindparam("part"))


def read_note(connection: sa.Connection, part: str, key: str) -> Any:
    return connection.scalar(_VALUE, {"part": part, "key": key})


def note_keys(connection: sa.Connection, part: str) -> list[str]:
    return list(connection.scalars(_KEYS, {"part": part}))


def save_note(connection: sa.Connection, part: str, key: str, value: Any) -> None:
    """None removes the note."""
    if value is None:
        connection.execute(sa.delete(notes).filter_by(part=part, key=key))
    else:
        upsert(connection, notes, {"part": part, "key": key, "value": value})


def write_probe(connection: sa.Connection) -> None:
    """Test the store with a real write, since a full or read-only store still answers queries."""
    connection.execute(sa.select(devices.c.id).limit(1))
    save_note(connection, "readiness", "time", clock.now())
