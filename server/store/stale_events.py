"""Marking events as stale, which means that they must be decoded again. The caller holds the device's lock.

A long history is marked in chunks, so that no transaction is long. A note records how far each such sweep
has got.
"""

from collections.abc import Collection
from typing import TypedDict

import sqlalchemy as sa

from server.base import clock
from server.model.event import Event
from server.model.position import Position
from server.store.events import HAS_RESULT, SEQUENCE_KEY, read_events
from server.store.notes import note_keys, read_note, save_note
from server.store.tables import events

CHUNK = 2000
_SWEEPS = "sweeps"
_STALE = events.c.stale_since.is_not(None)


class _Sweep(TypedDict):
    #: The ID of the last event that it has looked at.
    after: int
    #: The arguments of `mark_stale`.
    since: int
    changed_at: list[int] | None


def mark_stale(
    connection: sa.Connection, device_id: str, since: int = 0, changed_at: Position | None = None
) -> bool:
    """Mark the device's events from the time `since` on. Return whether any may have been marked.

    With `changed_at`, mark only the events after that position, and the incomplete ones.
    """
    sweep = _Sweep(after=0, since=since, changed_at=list(changed_at.key) if changed_at else None)
    marked, has_more = _mark_chunk(connection, device_id, sweep)
    if has_more:
        # The new sweep replaces an unfinished one that marks the same events.
        others = [old for old in _sweeps(connection, device_id) if old | {"after": sweep["after"]} != sweep]
        save_note(connection, _SWEEPS, device_id, [*others, sweep])
    return marked or has_more


def continue_sweep(connection: sa.Connection, device_id: str) -> None:
    """Mark the next chunk of the device's oldest unfinished sweep, if it has one."""
    if sweeps := _sweeps(connection, device_id):
        _, has_more = _mark_chunk(connection, device_id, sweeps[0])
        save_note(connection, _SWEEPS, device_id, sweeps[0 if has_more else 1 :] or None)


def forget_sweeps(connection: sa.Connection, device_id: str) -> None:
    save_note(connection, _SWEEPS, device_id, None)


def mark_next_stale(connection: sa.Connection, event: Event) -> None:
    """Mark the device's event that arrived after this one."""
    later = sa.select(sa.func.min(events.c.id)).where(events.c.device == event.device, events.c.id > event.id)
    if (following := connection.scalar(later)) is not None:
        connection.execute(sa.update(events).filter_by(id=following).values(stale_since=clock.now()))


def mark_damaged_stale(connection: sa.Connection, device_id: str, ids: Collection[int]) -> None:
    """Mark those of the device's events that are still damaged, and can be repaired."""
    query = sa.select(events).where(events.c.id.in_(ids), events.c.device == device_id, ~_STALE)
    found = read_events(connection, query)
    repairable = [event.id for event in found if event.damage and event.damage.is_repairable]
    connection.execute(sa.update(events).where(events.c.id.in_(repairable)).values(stale_since=clock.now()))


def stale_events(
    connection: sa.Connection, device_id: str, limit: int, ids: Collection[int] | None = None
) -> list[Event]:
    """Return the device's first stale events in their order of arrival; with `ids`, only of those."""
    return _read_stale(connection, device_id, limit, *([] if ids is None else [events.c.id.in_(ids)]))


def events_without_result(
    connection: sa.Connection, device_id: str, limit: int, up_to: int | None
) -> list[Event]:
    """Return the device's first events that have never been decoded; with `up_to`, only up to that ID."""
    return _read_stale(connection, device_id, limit, ~HAS_RESULT, *([events.c.id <= up_to] if up_to else []))


def has_stale_events(connection: sa.Connection, device_id: str) -> bool:
    return bool(stale_events(connection, device_id, 1) or _sweeps(connection, device_id))


def devices_with_stale_events(connection: sa.Connection) -> set[str]:
    marked = connection.scalars(sa.select(events.c.device).where(_STALE).distinct())
    return {*marked, *note_keys(connection, _SWEEPS)}


def _read_stale(
    connection: sa.Connection, device_id: str, limit: int, *filters: sa.ColumnElement[bool]
) -> list[Event]:
    query = sa.select(events).where(events.c.device == device_id, _STALE, *filters)
    return read_events(connection, query.order_by(events.c.id).limit(limit))


def _sweeps(connection: sa.Connection, device_id: str) -> list[_Sweep]:
    return list(read_note(connection, _SWEEPS, device_id) or ())


def _mark_chunk(connection: sa.Connection, device_id: str, sweep: _Sweep) -> tuple[bool, bool]:
    """Advance the sweep by one chunk. Return whether it marked any event, and whether events are left."""
    filters = [events.c.device == device_id, events.c.id > sweep["after"]]
    last = connection.scalar(
        sa.select(events.c.id).where(*filters).order_by(events.c.id).offset(CHUNK - 1).limit(1)
    )
    if last is not None:
        filters.append(events.c.id <= last)
        sweep["after"] = last
    if sweep["since"]:
        filters.append(events.c.time + 0 >= sweep["since"])  # The sum stops the planner using the time index.
    if sweep["changed_at"]:
        is_later = sa.tuple_(SEQUENCE_KEY, events.c.ordinal) > tuple(sweep["changed_at"])
        filters.append(events.c.incomplete | is_later)
    marked = connection.execute(sa.update(events).where(*filters).values(stale_since=clock.now())).rowcount
    return marked > 0, last is not None
