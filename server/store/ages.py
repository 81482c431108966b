"""How old the store's records are, as shown by the frames that have arrived since.

The clock alone is no reason to delete anything, because it may be wrong. Events have rising IDs, so their
order is certain. Their age is the sum of the steps from each time of arrival to the next. A step of more
than a day may be a jump of the clock, so it counts as one day, and the latest such step counts as nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.event_rows import LATEST_TIME
from server.store.tables import events

_MAX_STEP = clock.DAY
_ARRIVALS = sa.select(events.c.id, events.c.received_at).where(events.c.received_at < LATEST_TIME).limit(1)
_FIRST_FROM = _ARRIVALS.where(events.c.id >= sa.bindparam("id")).order_by(events.c.id)
_LAST_BEFORE = _ARRIVALS.where(events.c.id < sa.bindparam("id")).order_by(events.c.id.desc())


class AgeLimit(NamedTuple):
    #: What is dated before this time is old enough.
    time: int
    #: Events with a higher ID are too new, even if a slow clock has dated them earlier.
    last_event: int


class _Arrival(NamedTuple):
    id: int
    time: int


def age_limit(connection: sa.Connection, age: int) -> AgeLimit:
    """Return what is older than `age` both by the clock and by the arrivals. It is all 0 if nothing is."""
    total, has_jumped = 0, False
    for earlier, later in _steps_back(connection):
        step = later.time - earlier.time
        if step > _MAX_STEP and not has_jumped:
            has_jumped = True
            continue
        total += max(-_MAX_STEP, min(step, _MAX_STEP))
        if total >= age:
            return AgeLimit(min(earlier.time + total - age, clock.now() - age), later.id - 1)
    return AgeLimit(0, 0)


def _steps_back(connection: sa.Connection) -> Iterator[tuple[_Arrival, _Arrival]]:
    """Yield pairs of arrivals that lead from the newest event to the oldest.

    The two are neighbours, or at most a day apart. Halving the range finds them with a few queries a day.
    """
    newest = connection.execute(_ARRIVALS.order_by(events.c.id.desc())).first()
    oldest = connection.execute(_FIRST_FROM, {"id": 0}).first()
    if newest is None or oldest is None:
        return
    later, ahead = _Arrival(*newest), [_Arrival(*oldest)]
    while ahead:
        earlier = ahead[-1]
        if abs(later.time - earlier.time) > _MAX_STEP and (between := _between(connection, earlier, later)):
            ahead.append(between)
        else:
            yield earlier, later
            later = ahead.pop()


def _between(connection: sa.Connection, earlier: _Arrival, later: _Arrival) -> _Arrival | None:
    """Return an arrival near the middle of the two, or None if they are neighbours."""
    middle = (earlier.id + later.id + 1) // 2
    for query in (_FIRST_FROM, _LAST_BEFORE):
        row = connection.execute(query, {"id": middle}).first()
        if row and earlier.id < row.id < later.id:
            return _Arrival(*row)
    return None
