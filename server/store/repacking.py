"""Packing the events that an earlier release stored, in short transactions. Both forms can be read."""

import time
from collections.abc import Iterator

import sqlalchemy as sa

from server.store import Store
from server.store.events import event_of, packed_columns
from server.store.notes import read_note, save_note
from server.store.postgresql import lock_until_commit
from server.store.tables import events

#: The migration creates this note. It holds the ID of the last packed event, and is deleted at the end.
NOTE = "packing", "after"
_BATCH = 200


def pack_old_events(store: Store) -> Iterator[None]:
    """Pack the remaining events, yielding after each batch."""
    while True:
        with store.read() as connection:
            if read_note(connection, *NOTE) is None:
                return
        with store.write() as connection:
            began = time.monotonic()
            lock_until_commit(connection, "packing")
            if (after := read_note(connection, *NOTE)) is not None:
                save_note(connection, *NOTE, _pack_batch(connection, after))
        yield
        time.sleep(store.pause_after(began))


def _pack_batch(connection: sa.Connection, after: int) -> int | None:
    """Pack the events after this ID. Return the last ID, or None if there are no more.

    Locked rows are skipped. Whoever has the lock is deleting the event or decoding it again, which packs it
    too.
    """
    query = sa.select(events).where(events.c.id > after).order_by(events.c.id).limit(_BATCH)
    rows = connection.execute(query.with_for_update(key_share=True, skip_locked=True)).all()
    old = [(row, packed_columns(connection, event_of(connection, row))) for row in rows if row.packed is None]
    if old and connection.dialect.name == "sqlite":
        # A row that shrinks in place leaves space on its page that no new event can use, so it is moved.
        connection.exec_driver_sql("PRAGMA defer_foreign_keys = ON")
        connection.execute(sa.delete(events).where(events.c.id.in_([row.id for row, _ in old])))
        connection.execute(sa.insert(events), [row._asdict() | packed for row, packed in old])
    elif old:
        update = sa.update(events).where(events.c.id == sa.bindparam("event"))
        connection.execute(update, [{"event": row.id} | packed for row, packed in old])
    return rows[-1].id if len(rows) == _BATCH else None
