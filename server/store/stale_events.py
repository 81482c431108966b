"""Marking events that have to be derived again. Call these only while the device is locked.

A long history is marked a stretch at a time: a note keeps how far each sweep has got.
"""

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.model.event import Event
from server.model.position import Position
from server.store.events import PLACE, read_events
from server.store.notes import note_keys, read_note, save_note
from server.store.tables import events

STRETCH = 2000
SWEEPS = "sweeps"
_STALE = events.c.stale_since.is_not(None)


def mark_stale(
    connection: sa.Connection, device_id: str, since: int = 0, changed_at: Position | None = None
) -> bool:
    """Those from `since` on.

    With `changed_at`, only those after it and the incomplete. Return whether any may be.
    """
    sweep = {"after": 0, "since": since, "changed_at": changed_at and list(changed_at.key)}
    marked, has_more = _mark_stretch(connection, device_id, sweep)
    if has_more:
        others = [one for one in _sweeps(connection, device_id) if one | {"after": sweep["after"]} != sweep]
        save_note(connection, SWEEPS, device_id, [*others, sweep])
    return marked or has_more


def sweep_on(connection: sa.Connection, device_id: str) -> None:
    if sweeps := _sweeps(connection, device_id):
        _, has_more = _mark_stretch(connection, device_id, sweeps[0])
        save_note(connection, SWEEPS, device_id, sweeps[0 if has_more else 1 :] or None)


def stale_events(
    connection: sa.Connection, device_id: str, limit: int, *chosen: sa.ColumnElement[bool]
) -> list[Event]:
    query = sa.select(events).where(events.c.device == device_id, _STALE, *chosen)
    return read_events(connection, query.order_by(events.c.id).limit(limit))


def mark_next_stale(connection: sa.Connection, event: Event) -> None:
    later = sa.select(sa.func.min(events.c.id)).where(events.c.device == event.device, events.c.id > event.id)
    if (following := connection.scalar(later)) is not None:
        connection.execute(sa.update(events).filter_by(id=following).values(stale_since=clock.now()))


def has_stale_events(connection: sa.Connection, device_id: str) -> bool:
    return bool(stale_events(connection, device_id, 1) or _sweeps(connection, device_id))


def devices_with_stale_events(connection: sa.Connection) -> set[str]:
    return {
        *connection.scalars(sa.select(events.c.device).where(_STALE).distinct()),
        *note_keys(connection, SWEEPS),
    }


def _sweeps(connection: sa.Connection, device_id: str) -> list[Json]:
    return list(read_note(connection, SWEEPS, device_id) or ())


def _mark_stretch(connection: sa.Connection, device_id: str, sweep: Json) -> tuple[bool, bool]:
    """Move the sweep on. Return whether it marked any, and whether events are left."""
    chosen = [events.c.device == device_id, events.c.id > sweep["after"]]
    last = connection.scalar(
        sa.select(events.c.id).where(*chosen).order_by(events.c.id).offset(STRETCH - 1).limit(1)
    )
    if last is not None:
        chosen.append(events.c.id <= last)
        sweep["after"] = last
    if sweep["since"]:
        chosen.append(events.c.time + 0 >= sweep["since"])  # The sum keeps the query off the index of times.
    if sweep["changed_at"]:
        chosen.append(events.c.incomplete | (sa.tuple_(PLACE, events.c.ordinal) > tuple(sweep["changed_at"])))
    marked = connection.execute(sa.update(events).where(*chosen).values(stale_since=clock.now())).rowcount
    return marked > 0, last is not None
