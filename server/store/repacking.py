"""Converting the events that an earlier release stored, in short transactions. All formats can be read."""

import time
from collections.abc import Iterator
from typing import Any, TypedDict

import sqlalchemy as sa

from server.base import clock
from server.store import Store
from server.store.event_rows import event_of, packed_columns
from server.store.notes import read_note, save_note
from server.store.postgresql import lock_until_commit
from server.store.tables import events, patterns

#: The migration creates this note. It holds the `_Progress`, and is deleted at the end.
NOTE = "packing", "progress"
_BATCH = 200
#: A replica of the earlier release may still run, and goes on using the old dictionaries that it has read.
#: So on PostgreSQL they are kept until no event of an earlier format has appeared for this long.
_QUIET_S = 3600
_IS_OLD = sa.and_(events.c.dictionary.is_(None), events.c.checksum.is_(None))


class _Progress(TypedDict):
    #: The ID of the last event that was looked at.
    after: int
    converted: int


class Repacking:
    """The background job that converts the events, and then deletes the old dictionaries."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._converted = 0
        self._quiet_since = time.monotonic()

    def run(self) -> Iterator[None]:
        yield from pack_old_events(self._store)
        with self._store.read() as connection:
            progress: _Progress | None = read_note(connection, *NOTE)
            if progress is None and connection.scalar(sa.select(patterns.c.id).limit(1)) is None:
                return
        if progress and progress["converted"] != self._converted:
            self._converted, self._quiet_since = progress["converted"], time.monotonic()
        if self._store.is_sqlite or time.monotonic() - self._quiet_since >= _QUIET_S:
            self._finish()

    def _finish(self) -> None:
        # An event is left over if it was locked, or if it was committed after one with a higher ID.
        with self._store.read() as connection:
            left_over = connection.scalar(sa.select(sa.func.min(events.c.id)).where(_IS_OLD))
        with self._store.write() as connection:
            lock_until_commit(connection, "packing")
            if left_over is None:
                connection.execute(sa.delete(patterns))
                save_note(connection, *NOTE, None)
            else:
                save_note(connection, *NOTE, _Progress(after=left_over - 1, converted=self._converted))


def pack_old_events(store: Store) -> Iterator[None]:
    """Convert the events up to the newest, yielding after each batch."""
    with store.read() as connection:
        has_more = read_note(connection, *NOTE) is not None
    while has_more:
        with store.write() as connection:
            began = time.monotonic()
            lock_until_commit(connection, "packing")
            if (progress := read_note(connection, *NOTE)) is None:
                return
            has_more = _pack_batch(connection, progress)
            save_note(connection, *NOTE, progress)
        yield
        time.sleep(store.pause_after(began))


def _pack_batch(connection: sa.Connection, progress: _Progress) -> bool:
    """Convert the next events, and advance `progress`. Return whether there may be more."""
    query = sa.select(events).where(events.c.id > progress["after"]).order_by(events.c.id).limit(_BATCH)
    rows = connection.execute(query.with_for_update(key_share=True, skip_locked=True)).all()
    old = [(row, _changes(connection, row)) for row in rows if row.dictionary is row.checksum is None]
    if old and connection.dialect.name == "sqlite":
        # A row that shrinks in place leaves space on its page that no new event can use, so it is moved.
        connection.exec_driver_sql("PRAGMA defer_foreign_keys = ON")
        connection.execute(sa.delete(events).where(events.c.id.in_([row.id for row, _ in old])))
        connection.execute(sa.insert(events), [row._asdict() | changes for row, changes in old])
    elif old:
        update = sa.update(events).where(events.c.id == sa.bindparam("event"))
        connection.execute(update, [{"event": row.id} | changes for row, changes in old])
    progress["after"] = rows[-1].id if rows else progress["after"]
    progress["converted"] += len(old)
    return len(rows) == _BATCH


def _changes(connection: sa.Connection, row: sa.Row[Any]) -> dict[str, Any]:
    event = event_of(connection, row)
    is_repairable = event.damage and event.damage.is_repairable
    changes = {"data": None, "details": None, "pattern": None}
    stale_since = row.stale_since or (clock.now() if is_repairable else None)
    return changes | packed_columns(connection, event)._asdict() | {"stale_since": stale_since}
