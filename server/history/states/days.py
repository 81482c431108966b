"""A UTC day of each value with few states, and of a counter, as it is stored.

A day rests on its own events alone, and is made up of hours that do. So a new or late event
costs one hour's work.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.families import family_of
from server.history.spreads import quantities_of
from server.model.device import Device
from server.model.event import Event
from server.store.events import events_between
from server.store.statements import upsert
from server.store.tables import state_days

MAX_STATES = 64
#: The name of the counter's rows.
COUNTS = " counts"
COUNT_SPAN = 5 * clock.MINUTE
#: A frame that is dated before its forerunner by less is only from another clock.
SKEW = clock.MINUTE
#: No machine makes so many parts between two readings. The counter was set.
_MOST_PARTS = 1_000_000
_FEW_PARTS = 100

#: By name and the day's start.
Rows = dict[tuple[str, int], Json]
#: Milliseconds into the day, and then the sample's values.
_Sample = tuple[Any, ...]


def moment_of(event: Event) -> int:
    """When its state began: by its date, or just after the frame that it follows."""
    return (
        event.position.sequence_key if 0 <= event.position.sequence_key - event.time <= SKEW else event.time
    )


def parts_between(before: int, after: int, wraps_at: int) -> int:
    """A counter that falls far has wrapped or was reset. One that falls a little was corrected."""
    if (rise := (after - before) % wraps_at) <= _MOST_PARTS:
        return rise
    return after if after < before and after <= min(max(before // 2, _FEW_PARTS), _MOST_PARTS) else 0


def summarise_states(
    connection: sa.Connection, device: Device, times: Iterable[int], pruned_before: int
) -> Rows:
    """The rows that hold these times. An empty one is to be removed."""
    if family_of(device).densities:
        return {}
    hours = sorted({time - time % clock.HOUR for dated in times for time in (dated, dated + SKEW)})
    rows: Rows = {}
    for day, group in groupby(hours, lambda hour: hour - hour % clock.DAY):
        own = set(group)
        query = sa.select(state_days.c.name, state_days.c.samples).filter_by(device=device.id, start=day)
        stored = {row.name: row.samples for row in connection.execute(query)}
        if day < pruned_before and stored:
            continue  # Its other events are gone, and the stored rows know more.
        fresh = _samples(
            device, events_between(connection, device.id, min(own) - SKEW, max(own) + clock.HOUR), own, day
        )
        for name in stored.keys() | fresh.keys():
            if stored.get(name, {}).get("has_many"):
                continue
            kept = [
                one
                for one in _unpacked(stored.get(name))
                if day + one[0] * clock.MILLISECOND // clock.HOUR * clock.HOUR not in own
            ]
            samples = _packed(name, sorted(kept + fresh.get(name, []), key=itemgetter(0)))
            if samples != stored.get(name, {}):
                rows[name, day] = samples
    return rows


def save_states(connection: sa.Connection, device_id: str, rows: Rows) -> None:
    for (name, day), samples in rows.items():
        key = {"device": device_id, "name": name, "start": day}
        if samples:
            upsert(connection, state_days, key | {"samples": samples})
        else:
            connection.execute(sa.delete(state_days).filter_by(**key))


def read_days(connection: sa.Connection, device_id: str, name: str, start: int, end: int) -> dict[int, Json]:
    """Those of the range, and the last before it."""
    own = sa.select(state_days.c.start, state_days.c.samples).filter_by(device=device_id, name=name)
    first = start - start % clock.DAY
    before = connection.execute(
        own.where(state_days.c.start < first).order_by(state_days.c.start.desc()).limit(1)
    )
    within = own.where(state_days.c.start >= first, state_days.c.start < end)
    return {row.start: row.samples for row in (*before, *connection.execute(within))}


def _samples(device: Device, events: list[Event], hours: set[int], day: int) -> dict[str, list[_Sample]]:
    family, counts = family_of(device), defaultdict(list)
    found: dict[str, list[_Sample]] = defaultdict(list)
    for event in sorted(events, key=lambda one: (moment_of(one), one.position)):
        if (moment := moment_of(event)) - moment % clock.HOUR not in hours:
            continue
        offset, states = (moment - day) // clock.MILLISECOND, family.states(quantities_of(event))
        if family.counter and (count := states.pop(family.counter.name, None)) is not None:
            counts[(moment - day) // COUNT_SPAN].append(int(count))
        for name, state in states.items():
            own = found[name]
            # A link says when it has lost a device. Of a radio device, only its frames say that it is there.
            is_repeat = (
                device.link and own and own[-1][1] == state and own[-1][0] // 3_600_000 == offset // 3_600_000
            )
            if not is_repeat:
                own.append((offset, state))
    for span, values in counts.items():
        assert family.counter
        parts = sum(parts_between(*pair, family.counter.wraps_at) for pair in pairwise(values))
        found[COUNTS].append((span * COUNT_SPAN // clock.MILLISECOND, values[0], parts, values[-1]))
    return found


def _packed(name: str, samples: list[_Sample]) -> Json:
    if not samples:
        return {}
    times, *columns = map(list, zip(*samples, strict=True))
    if name == COUNTS:
        return dict(zip(("times", "firsts", "parts", "lasts"), (times, *columns), strict=True))
    numbers = {state: number for number, state in enumerate(dict.fromkeys(columns[0]))}
    if len(numbers) > MAX_STATES:
        return {"has_many": True}
    return {"times": times, "states": list(numbers), "numbers": [numbers[state] for state in columns[0]]}


def _unpacked(stored: Json | None) -> list[_Sample]:
    if stored and "states" in stored:
        return list(
            zip(stored["times"], (stored["states"][number] for number in stored["numbers"]), strict=True)
        )
    return (
        list(zip(*(stored[key] for key in ("times", "firsts", "parts", "lasts")), strict=True))
        if stored
        else []
    )
