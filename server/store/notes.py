"""What a link or an output keeps for its next start, or for other processes."""

from typing import Any

import sqlalchemy as sa

from server.store.database import upsert
from server.store.tables import notes


def read_note(connection: sa.Connection, part: str, key: str) -> Any:
    return connection.scalar(sa.select(notes.c.value).filter_by(part=part, key=key))


def note_keys(connection: sa.Connection, part: str) -> list[str]:
    return list(connection.scalars(sa.select(notes.c.key).filter_by(part=part)))


def keep_note(connection: sa.Connection, part: str, key: str, value: Any) -> None:
    """None removes the note."""
    if value is None:
        connection.execute(sa.delete(notes).filter_by(part=part, key=key))
    else:
        upsert(connection, notes, {"part": part, "key": key, "value": value})
