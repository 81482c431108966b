"""Telling a repeated frame from a new one that has the same counter and bytes."""

from collections import Counter
from collections.abc import Sequence

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.model.device import Device
from server.model.event import Event
from server.model.sessions import could_be_one_session, session_ids
from server.store.database import insert_if_absent
from server.store.events import read_events
from server.store.prepared import PreparedStatement
from server.store.tables import events, joins
from server.store.transaction import known_of

#: A sensor retransmits within minutes, and a redelivered event keeps its time.
#: Further apart, the counter has started again, even if we never heard of the join.
REPEAT_WINDOW = clock.HOUR

#: A time and an ordinal.
_Dated = tuple[int, int]
_LOOKALIKES = sa.select(events).where(
    events.c.device == sa.bindparam("device"),
    events.c.time.between(sa.bindparam("earliest"), sa.bindparam("latest")),
    events.c.f_cnt.is_not_distinct_from(sa.bindparam("f_cnt", type_=sa.BigInteger)),
    events.c.payload == sa.bindparam("payload"),
)
_SUSPECTS = PreparedStatement(
    "SELECT column1, column2, column3 FROM ({rows}) AS given WHERE ("
    "SELECT 1 FROM events WHERE device = column1 AND coalesce(f_cnt, -1) = coalesce(column3, -1) "
    f"AND time BETWEEN column2 - {REPEAT_WINDOW} AND column2 + {REPEAT_WINDOW} LIMIT 1) = 1",
    events.c.device,
    events.c.time,
    events.c.f_cnt,
)


def rule_out_repeats(connection: sa.Connection, frames: Sequence[tuple[str, int, int | None]]) -> None:
    """One query for a set of frames of locked devices, each as its device, time and counter.

    `find_original` then looks only for those whose counter is stored, or is twice in the set.
    """
    counters = Counter((device, f_cnt) for device, _, f_cnt in frames)
    alone = [frame for frame in frames if counters[frame[0], frame[2]] == 1]
    new = set(alone).difference(_SUSPECTS.run(connection, alone))
    known_of(connection, events).update(dict.fromkeys(new, True))


def record_join(connection: sa.Connection, device: Device, time: int) -> bool:
    """Return whether it is new."""
    return insert_if_absent(
        connection, joins, {"device": device.id, "time": time, "ordinal": device.frame_count}
    )


def find_original(connection: sa.Connection, event: Event) -> int | None:
    """The ID of the stored event that this one repeats."""
    if known_of(connection, events).pop((event.device, event.time, event.f_cnt), False):
        return None
    # Without a counter, only their times tell two frames apart.
    window = 0 if event.origin.get("simulated") or event.f_cnt is None else REPEAT_WINDOW
    for stored in _lookalikes(connection, event, window):
        first, second = sorted([(stored.time, stored.ordinal), (event.time, event.ordinal)])
        if _same_session(stored.origin, event.origin) and not _joined(
            connection, event.device, first, second
        ):
            return stored.id
    return None


def is_stored(connection: sa.Connection, event: Event) -> bool:
    """Whether an event with the very same time, bytes and counter is there."""
    return bool(_lookalikes(connection, event, window=0))


def _lookalikes(connection: sa.Connection, event: Event, window: int) -> list[Event]:
    times = {"earliest": event.time - window, "latest": event.time + window}
    same = {"device": event.device, "f_cnt": event.f_cnt, "payload": event.payload}
    return read_events(connection, _LOOKALIKES, **times, **same)


def _same_session(one: Json, other: Json) -> bool:
    if one.get("simulated") != other.get("simulated"):
        return False
    return could_be_one_session(session_ids(one), session_ids(other))


def _joined(connection: sa.Connection, device_id: str, first: _Dated, second: _Dated) -> bool:
    query = sa.select(joins.c.time, joins.c.ordinal).where(
        joins.c.device == device_id, joins.c.time.between(first[0], second[0])
    )
    return any(first <= (join.time, join.ordinal) < second for join in connection.execute(query).all())
