"""The queries that recognise a repeated frame: similar events, and the joins between them."""

from collections.abc import Sequence

import sqlalchemy as sa

from server.base import clock
from server.model.device import Device
from server.model.event import Event
from server.store.events import read_events
from server.store.prepared import PreparedStatement
from server.store.statements import insert_if_absent
from server.store.tables import events, joins

#: A sensor retransmits within minutes, and an event that is delivered again keeps its time.
#: If two equal frames are further apart, the counter has restarted, even if we never heard of the join.
REPEAT_WINDOW = clock.HOUR

_EQUAL_FRAMES = sa.select(events).where(
    events.c.device == sa.bindparam("device"),
    events.c.time.between(sa.bindparam("earliest"), sa.bindparam("latest")),
    events.c.f_cnt.is_not_distinct_from(sa.bindparam("f_cnt", type_=sa.BigInteger)),
    events.c.payload == sa.bindparam("payload"),
)
_WITH_SAME_COUNTER = PreparedStatement(
    "SELECT column1 FROM ({rows}) AS given WHERE ("
    "SELECT 1 FROM events WHERE device = column1 AND coalesce(f_cnt, -1) = coalesce(column3, -1) "
    f"AND time BETWEEN column2 - {REPEAT_WINDOW} AND column2 + {REPEAT_WINDOW} LIMIT 1) = 1",
    events.c.device,
    events.c.time,
    events.c.f_cnt,
)


def devices_with_possible_repeat(connection: sa.Connection, new: Sequence[Event]) -> set[str]:
    """Return the devices of those new events whose counter is already stored within the repeat window."""
    rows = [(event.device, event.time, event.f_cnt) for event in new]
    return {row[0] for row in _WITH_SAME_COUNTER.run(connection, rows)}


def equal_frames(connection: sa.Connection, event: Event, window: int) -> list[Event]:
    """Return the device's stored events with the same bytes and counter, up to `window` before or after."""
    times = {"earliest": event.time - window, "latest": event.time + window}
    same = {"device": event.device, "f_cnt": event.f_cnt, "payload": event.payload}
    return read_events(connection, _EQUAL_FRAMES, **times, **same)


def insert_join(connection: sa.Connection, device: Device, time: int) -> bool:
    """Record a join, and return whether it is new."""
    row = {"device": device.id, "time": time, "ordinal": device.frame_count}
    return insert_if_absent(connection, joins, row)


def has_join_between(connection: sa.Connection, first: Event, second: Event) -> bool:
    """Return whether the device joined between two of its frames, which may be given in either order."""
    start, end = sorted((event.time, event.ordinal) for event in (first, second))
    query = sa.select(joins.c.time, joins.c.ordinal).where(
        joins.c.device == first.device, joins.c.time.between(start[0], end[0])
    )
    return any(start <= (join.time, join.ordinal) < end for join in connection.execute(query).all())
