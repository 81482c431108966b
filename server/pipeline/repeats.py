"""Telling a repeated frame from a new one that has the same counter and bytes."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.devices.device import Device
from server.devices.sessions import could_be_one_session, session_ids
from server.events.event import Event
from server.store.database import insert_if_absent
from server.store.prepared import Prepared
from server.store.tables import events, joins

#: A sensor retransmits within minutes, and a redelivered event keeps its time.
#: Further apart, the counter has started again, even if we never heard of the join.
REPEAT_WINDOW = clock.HOUR

#: A time and an ordinal.
_Dated = tuple[int, int]
_LOOKALIKES = Prepared(
    sa.select(events.c.id, events.c.time, events.c.ordinal, events.c.origin).where(
        events.c.device == sa.bindparam("device"),
        events.c.time.between(sa.bindparam("earliest"), sa.bindparam("latest")),
        events.c.f_cnt.is_not_distinct_from(sa.bindparam("f_cnt", type_=sa.BigInteger)),
        events.c.payload == sa.bindparam("payload"),
    )
)


def record_join(connection: sa.Connection, device: Device, time: int) -> bool:
    """Return whether it is new."""
    return insert_if_absent(
        connection, joins, {"device": device.id, "time": time, "ordinal": device.frame_count}
    )


def find_original(connection: sa.Connection, event: Event) -> int | None:
    """The ID of the stored event that this one repeats."""
    # Without a counter, only their times tell two frames apart.
    window = 0 if event.origin.get("simulated") or event.f_cnt is None else REPEAT_WINDOW
    for stored_id, time, ordinal, origin in _lookalikes(connection, event, window):
        first, second = sorted([(time, ordinal), (event.time, event.ordinal)])
        if _same_session(origin, event.origin) and not _joined(connection, event.device, first, second):
            return int(stored_id)
    return None


def is_stored(connection: sa.Connection, event: Event) -> bool:
    """Whether an event with the very same time, bytes and counter is there."""
    return bool(_lookalikes(connection, event, window=0))


def _lookalikes(connection: sa.Connection, event: Event, window: int) -> Sequence[Any]:
    times = {"earliest": event.time - window, "latest": event.time + window}
    same = {"device": event.device, "f_cnt": event.f_cnt, "payload": event.payload}
    return _LOOKALIKES.rows(connection, times | same)


def _same_session(one: Json, other: Json) -> bool:
    if one.get("simulated") != other.get("simulated"):
        return False
    return could_be_one_session(session_ids(one), session_ids(other))


def _joined(connection: sa.Connection, device_id: str, first: _Dated, second: _Dated) -> bool:
    query = sa.select(joins.c.time, joins.c.ordinal).where(
        joins.c.device == device_id, joins.c.time.between(first[0], second[0])
    )
    return any(first <= (join.time, join.ordinal) < second for join in connection.execute(query).all())
