"""The limits that apply to every device with a tag."""

import sqlalchemy as sa

from server.model.limit import StoredLimit
from server.store.notes import read_notes, save_note
from server.store.postgresql import lock_until_commit
from server.store.statements import upsert
from server.store.tables import tag_limits


def stored_tag_limits(connection: sa.Connection) -> dict[str, list[StoredLimit]]:
    """Return the limits of every tag that has any, in the order of the tags."""
    return {
        row.tag: row.limits for row in connection.execute(sa.select(tag_limits).order_by(tag_limits.c.tag))
    }


def stored_tag_silences(connection: sa.Connection) -> dict[str, float]:
    """Return the `silent_after_s` of every tag that has one."""
    return read_notes(connection, "silence by tag")


def save_tag_silence(connection: sa.Connection, tag: str, seconds: float | None) -> None:
    save_note(connection, "silence by tag", tag, seconds)


def lock_tag_limits(connection: sa.Connection) -> None:
    """Make other transactions that change any tag's limits wait until this one ends."""
    lock_until_commit(connection, "tag limits")


def save_tag_limits(connection: sa.Connection, tag: str, limits: list[StoredLimit]) -> None:
    """Replace the tag's limits. An empty list removes them."""
    if limits:
        upsert(connection, tag_limits, {"tag": tag, "limits": limits})
    else:
        connection.execute(sa.delete(tag_limits).filter_by(tag=tag))
