"""Computing the daily samples of values with few states, and of counters.

Each hour's samples depend only on the events of that hour. A new or late event therefore changes one hour,
and the rest of its day is kept as it is stored.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from server.base import clock
from server.families import family_of
from server.history.moments import moments_between
from server.model.device import Device
from server.model.reading import Moment
from server.model.state_history import DaySamples, StateDays
from server.store.state_days import read_day

MAX_STATES = 64
#: The name under which a counter's days are stored. The space keeps it apart from the names of values.
COUNTS = " counts"
#: If a frame is dated before the previous frame by no more than this, the cause is a difference of clocks.
MAX_CLOCK_SKEW = clock.MINUTE
#: A counter has one sample for each interval of this length.
_COUNT_INTERVAL = 5 * clock.MINUTE
#: No machine makes this many parts between two readings. A larger rise means that the counter was set.
_MAX_PARTS = 1_000_000
#: A counter that falls to this value or lower has been reset, however small the fall is.
_NEAR_ZERO = 100
_HOUR_MS = clock.HOUR // clock.MILLISECOND

#: The milliseconds since the start of the day, and then a state, or a counter's first, parts and last.
_Sample = tuple[Any, ...]


def parts_between(before: int, after: int, wraps_at: int) -> int:
    """Return how many parts were made between two readings of a counter.

    A counter that falls far has wrapped or was reset. If it falls only a little, it was corrected.
    """
    rise = (after - before) % wraps_at
    if rise <= _MAX_PARTS:
        return rise
    was_reset = after < before and after <= min(max(before // 2, _NEAR_ZERO), _MAX_PARTS)
    return after if was_reset else 0


def summarise_states(
    connection: sa.Connection, device: Device, times: Iterable[int], pruned_before: int
) -> StateDays:
    """Compute the days that contain these times, and return those that differ from what is stored."""
    if family_of(device).densities:
        return {}
    # An event's state may begin a little after its time, and so in the next hour.
    all_hours = {moment - moment % clock.HOUR for time in times for moment in (time, time + MAX_CLOCK_SKEW)}
    changed: StateDays = {}
    for day, hours in groupby(sorted(all_hours), lambda hour: hour - hour % clock.DAY):
        stored = read_day(connection, device.id, day)
        if day < pruned_before and stored:
            continue  # Retention has deleted the day's other events, so the stored samples are better.
        changed |= _recompute_hours(connection, device, day, set(hours), stored)
    return changed


def _recompute_hours(
    connection: sa.Connection, device: Device, day: int, hours: set[int], stored: dict[str, DaySamples]
) -> StateDays:
    """Replace the samples of some hours of one day, and return the values whose day has changed."""
    moments = moments_between(connection, device, min(hours) - MAX_CLOCK_SKEW, max(hours) + clock.HOUR)
    new_samples = _samples_by_name(device, moments, day, hours)
    changed: StateDays = {}
    for name in stored.keys() | new_samples.keys():
        before = stored.get(name, {})
        if before.get("has_many"):
            continue
        kept = [sample for sample in _unpack(before) if day + sample[0] // _HOUR_MS * clock.HOUR not in hours]
        after = _pack(name, sorted(kept + new_samples.get(name, []), key=itemgetter(0)))
        if after != before:
            changed[name, day] = after
    return changed


def _state_start(moment: Moment) -> int:
    """Return when the moment's states began: at its time, or just after the frame that it follows."""
    sequence_key = moment.position.sequence_key
    return sequence_key if 0 <= sequence_key - moment.time <= MAX_CLOCK_SKEW else moment.time


def _samples_by_name(
    device: Device, moments: list[Moment], day: int, hours: set[int]
) -> dict[str, list[_Sample]]:
    family = family_of(device)
    samples: dict[str, list[_Sample]] = defaultdict(list)
    counts_by_interval = defaultdict(list)
    for moment in sorted(moments, key=_state_start):
        start = _state_start(moment)
        if start - start % clock.HOUR not in hours:
            continue
        states = family.states(moment.readings)
        if family.counter and (count := states.pop(family.counter.name, None)) is not None:
            counts_by_interval[(start - day) // _COUNT_INTERVAL].append(int(count))
        offset_ms = (start - day) // clock.MILLISECOND
        for name, state in states.items():
            # A link reports when it loses a device. For a radio device, only repeats show that it is there.
            if not (device.link and _repeats_last_sample(samples[name], offset_ms, state)):
                samples[name].append((offset_ms, state))
    for interval, counts in counts_by_interval.items():
        assert family.counter
        parts = sum(parts_between(*pair, family.counter.wraps_at) for pair in pairwise(counts))
        offset_ms = interval * _COUNT_INTERVAL // clock.MILLISECOND
        samples[COUNTS].append((offset_ms, counts[0], parts, counts[-1]))
    return samples


def _repeats_last_sample(samples: list[_Sample], offset_ms: int, state: object) -> bool:
    """Return whether the last sample has the same state, and is in the same hour."""
    if not samples:
        return False
    last_offset_ms, last_state = samples[-1]
    return bool(last_state == state and last_offset_ms // _HOUR_MS == offset_ms // _HOUR_MS)


def _pack(name: str, samples: list[_Sample]) -> DaySamples:
    if not samples:
        return {}
    times, *columns = (list(column) for column in zip(*samples, strict=True))
    if name == COUNTS:
        firsts, parts, lasts = columns
        return DaySamples(times=times, firsts=firsts, parts=parts, lasts=lasts)
    (states,) = columns
    numbers = {state: number for number, state in enumerate(dict.fromkeys(states))}
    if len(numbers) > MAX_STATES:
        return DaySamples(has_many=True)
    return DaySamples(times=times, states=list(numbers), numbers=[numbers[state] for state in states])


def _unpack(day: DaySamples) -> list[_Sample]:
    if not day:
        return []
    if "states" in day:
        states = [day["states"][number] for number in day["numbers"]]
        return list(zip(day["times"], states, strict=True))
    return list(zip(day["times"], day["firsts"], day["parts"], day["lasts"], strict=True))
