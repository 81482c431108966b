"""The queries on past events that summaries, charts, the export and outputs need."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from server.model.event import Event
from server.store.event_rows import event_of
from server.store.events import HAS_RESULT, read_events
from server.store.prepared import Row
from server.store.tables import IS_ALARM, events, samples

_ARRIVED_AFTER = (
    sa.select(events.c.id, events.c.time)
    .where(events.c.device == sa.bindparam("device"), events.c.id > sa.bindparam("after"))
    .order_by(events.c.id)
    .limit(sa.bindparam("limit", type_=sa.Integer))
)


class EventTime(NamedTuple):
    id: int
    time: int


class EventRange(NamedTuple):
    #: The events' times are from `start` up to `end`.
    start: int
    end: int
    #: Events with a higher ID than this are left out.
    last_id: int
    #: None selects the events of all devices.
    device_id: str | None


class EventHeader(NamedTuple):
    id: int
    device_id: str
    type: str


def last_event_id(connection: sa.Connection) -> int:
    """Return the highest ID of a stored event, or 0."""
    return connection.scalar(sa.select(sa.func.max(events.c.id))) or 0


def event_headers(connection: sa.Connection, wanted: EventRange, after: int, limit: int) -> list[EventHeader]:
    """Return a page of the range's events that have a result, in their order of arrival."""
    query = sa.select(events.c.id, events.c.device, events.c.type).where(
        events.c.time >= wanted.start, events.c.time < wanted.end, events.c.id <= wanted.last_id, HAS_RESULT
    )
    if wanted.device_id is not None:
        query = query.where(events.c.device == wanted.device_id)
    rows = connection.execute(query.where(events.c.id > after).order_by(events.c.id).limit(limit))
    return [EventHeader(*row) for row in rows]


def latest_of_types(
    connection: sa.Connection, device_id: str, types: Sequence[str], limit: int
) -> list[Event]:
    """Return the device's last arrivals, the newest first. Without `types`, they are of any type."""
    query = sa.select(events).where(events.c.device == device_id)
    if types:
        query = query.where(events.c.type.in_(types))
    return read_events(connection, query.order_by(events.c.id.desc()).limit(limit))


def event_times_after(connection: sa.Connection, device_id: str, after: int, limit: int) -> list[EventTime]:
    """Return the times of the events that follow the ID `after`, in their order of arrival."""
    rows = connection.execute(_ARRIVED_AFTER, {"device": device_id, "after": after, "limit": limit})
    return [EventTime(*row) for row in rows]


def has_more_events_than(connection: sa.Connection, device_id: str, start: int, end: int, count: int) -> bool:
    """Return whether more than `count` events have a time from `start` up to `end`."""
    query = sa.select(events.c.id).where(_in_range(device_id, start, end))
    return connection.scalar(query.offset(count).limit(1)) is not None


def reading_times(connection: sa.Connection, device_id: str, start: int, end: int, limit: int) -> list[int]:
    """Return the first `limit` times of the device's events and samples from `start` up to `end`."""
    of_events = sa.select(events.c.time).where(_in_range(device_id, start, end)).order_by(events.c.time)
    of_samples = (
        sa.select(samples.c.time)
        .distinct()
        .where(samples.c.device == device_id, samples.c.time >= start, samples.c.time < end)
        .order_by(samples.c.time)
    )
    times = [time for query in (of_events, of_samples) for time in connection.scalars(query.limit(limit))]
    return sorted(times)[:limit]


def last_event_time(
    connection: sa.Connection, device_id: str, start: int, end: int, last_id: int
) -> int | None:
    """Return the latest time from `start` up to `end` of an event whose ID is at most `last_id`."""
    # The addition keeps the database from searching by ID, which would read all of the device's events.
    query = sa.select(events.c.time).where(_in_range(device_id, start, end), events.c.id + 0 <= last_id)
    time: int | None = connection.scalar(query.order_by(events.c.time.desc()).limit(1))
    return time


def latest_alarms(connection: sa.Connection, device_id: str, start: int, end: int, limit: int) -> list[Event]:
    """Return the last alarm events from `start` up to `end`, the newest first."""
    query = sa.select(events).where(_in_range(device_id, start, end), sa.text(IS_ALARM))
    return read_events(connection, query.order_by(events.c.time.desc()).limit(limit))


def events_by_time(
    connection: sa.Connection, device_id: str, after: EventTime, end: int | None, limit: int
) -> list[Event]:
    """Return the events that follow `after` in the order of time and then ID, up to the time `end`."""
    query = sa.select(events).where(
        events.c.device == device_id,
        events.c.time >= after.time,
        (events.c.time > after.time) | (events.c.id > after.id),
    )
    if end is not None:
        query = query.where(events.c.time < end)
    return read_events(connection, query.order_by(events.c.time, events.c.id).limit(limit))


def results_before(connection: sa.Connection, device_id: str, start: int, end: int, limit: int) -> list[Row]:
    """Return the last events with a result from `start` up to `end`. `in_sequence` unpacks the rows."""
    query = sa.select(events).where(_in_range(device_id, start, end), HAS_RESULT)
    return list(connection.execute(query.order_by(events.c.time.desc()).limit(limit)))


def results_from(connection: sa.Connection, device_id: str, start: int, limit: int) -> list[Row]:
    """Return the first events with a result from `start` on. `in_sequence` unpacks the rows."""
    query = sa.select(events).where(events.c.device == device_id, events.c.time >= start, HAS_RESULT)
    return list(connection.execute(query.order_by(events.c.time).limit(limit)))


def in_sequence(connection: sa.Connection, rows: Iterable[Any]) -> Iterator[Event]:
    """Yield the rows' events in the sender's order. Each is unpacked only when it is needed."""
    for row in sorted(rows, key=_position):
        yield event_of(connection, row)


def _position(row: Any) -> list[int]:
    """Return what a row is sorted by. A damaged row may have other values than numbers there."""
    position = row.time if row.place is None else row.place, row.ordinal
    return [number if isinstance(number, int) else 0 for number in position]


def _in_range(device_id: str, start: int, end: int) -> sa.ColumnElement[bool]:
    return sa.and_(events.c.device == device_id, events.c.time >= start, events.c.time < end)
