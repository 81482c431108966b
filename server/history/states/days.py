"""Computing the daily samples of values with few states, and of counters.

Each hour's samples depend only on the events of that hour. A new or late event therefore changes at most the
rest of its hour, and the other samples of its day are kept as they are stored.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.families import family_of
from server.history.moments import moments_between
from server.history.names import surplus
from server.model.device import Device
from server.model.position import Position
from server.model.reading import Moment
from server.model.state_history import DaySamples, StateDays
from server.store.event_history import last_event_time
from server.store.state_days import read_day

MAX_STATES = 64
#: The name under which a counter's days are stored. See `stored_name`.
COUNTS = " counts"
#: If a frame is dated before the previous frame by no more than this, the cause is a difference of clocks.
MAX_CLOCK_SKEW = clock.MINUTE
#: A counter has one sample for each interval of this length.
COUNT_INTERVAL = 5 * clock.MINUTE
#: Stored instead of an interval's first reading if the counter was set to it.
WAS_SET = -1
#: A rise between two readings that is larger or faster than this means that someone has set the counter.
_MAX_PARTS = 1_000_000
_MAX_PARTS_PER_S = 20
#: A counter that falls to this value or lower has been reset, however small the fall is.
_NEAR_ZERO = 100
_HOUR_MS = clock.HOUR // clock.MILLISECOND

#: The milliseconds since the start of the day, and then a state, or a counter's first, parts and last.
_Sample = tuple[Any, ...]


class _Count(NamedTuple):
    value: int
    was_set: bool


def parts_between(before: int, after: int, wraps_at: int, within: int) -> int:
    """Return how many parts were made between two readings of a counter, which are at most `within` apart.

    A counter that falls far has wrapped or was reset. If it falls only a little, it was corrected.
    """
    rise = (after - before) % wraps_at
    most = min(_MAX_PARTS, _MAX_PARTS_PER_S * within // clock.SECOND)
    if rise <= most:
        return rise
    was_reset = after < before and after <= min(max(before // 2, _NEAR_ZERO), most)
    return after if was_reset else 0


def stored_name(name: str) -> str:
    """Return the name under which a value's days are stored. No value has a tab in its name."""
    return f"\t{name}" if name == COUNTS else name


def summarise_states(
    connection: sa.Connection, device: Device, times: Iterable[int], last_event: int, pruned_before: int
) -> StateDays:
    """Compute the days that contain these times, and return those that differ from what is stored.

    The events after the ID `last_event` will be summarised later, so they may be left out.
    """
    family = family_of(device)
    if family.densities:
        return {}
    step = COUNT_INTERVAL if family.counter else clock.MILLISECOND
    all_starts = sorted({start for time in times for start in _possible_starts(time)})
    changed: StateDays = {}
    for day, group in groupby(all_starts, lambda start: start - start % clock.DAY):
        stored = read_day(connection, device.id, day)
        if day < pruned_before and stored:
            continue  # Retention has deleted the day's other events, so the stored samples are better.
        starts = list(group)
        first, last = starts[0], _last_affected(connection, device, starts[-1], last_event)
        period = range(first - first % step, last - last % step + step)
        changed |= _recompute(connection, device, day, period, stored)
    return changed


def _possible_starts(time: int) -> tuple[int, ...]:
    """Return the first and the last time at which the states of an event can begin, on each day."""
    latest = time + MAX_CLOCK_SKEW
    midnight = latest - latest % clock.DAY
    return (time, midnight - 1, midnight, latest) if time < midnight else (time, latest)


def _last_affected(connection: sa.Connection, device: Device, start: int, last_event: int) -> int:
    """Return the latest time at which a sample can change because of a state that begins at `start`."""
    if not device.link:
        return start
    # A later state of the same hour that was left out as a repeat may be a change now.
    hour_end = start - start % clock.HOUR + clock.HOUR
    later = last_event_time(connection, device.id, start - MAX_CLOCK_SKEW, hour_end, last_event)
    return start if later is None else min(later + MAX_CLOCK_SKEW, hour_end - 1)


def _recompute(
    connection: sa.Connection, device: Device, day: int, period: range, stored: dict[str, DaySamples]
) -> StateDays:
    """Replace the samples of a period within one day, and return the values whose day has changed."""
    first_ms, end_ms = ((time - day) // clock.MILLISECOND for time in (period.start, period.stop))
    old = {name: _unpack(packed) for name, packed in stored.items() if "has_many" not in packed}
    samples: dict[str, list[_Sample]] = defaultdict(list)
    for name, old_samples in old.items():
        samples[name] = [sample for sample in old_samples if sample[0] < first_ms]
    moments = moments_between(connection, device, period.start - MAX_CLOCK_SKEW, period.stop)
    _add_samples(
        samples, device, [moment for moment in moments if state_start(moment.position) in period], day
    )
    days = {name: packed for name, packed in stored.items() if "has_many" in packed}
    for name in [name for name in samples if name not in days]:
        later = [sample for sample in old.get(name, ()) if sample[0] >= end_ms]
        days[name] = _pack(name, samples[name] + later)
    counts = {
        (name, day): len(packed.get("times", range(MAX_STATES))) for name, packed in days.items() if packed
    }
    left_out = surplus(device, counts)
    limited = {
        (name, day): DaySamples() if (name, day) in left_out else packed for name, packed in days.items()
    }
    return {key: packed for key, packed in limited.items() if packed != stored.get(key[0], {})}


def state_start(position: Position) -> int:
    """Return when a frame's states began: at its time, or just after the frame that it follows."""
    sequence_key = position.sequence_key
    return sequence_key if 0 <= sequence_key - position.time <= MAX_CLOCK_SKEW else position.time


def _add_samples(samples: dict[str, list[_Sample]], device: Device, moments: list[Moment], day: int) -> None:
    """Append the moments' samples to each value's earlier ones."""
    family = family_of(device)
    counts_by_interval = defaultdict(list)
    for moment in sorted(moments, key=lambda moment: state_start(moment.position)):
        start = state_start(moment.position)
        states = family.states(moment.readings)
        if family.counter and (count := states.pop(family.counter.name, None)) is not None:
            was_set = states.pop(family.counter.set_name, None) is not None
            counts_by_interval[(start - day) // COUNT_INTERVAL].append(_Count(int(count), was_set))
        offset_ms = (start - day) // clock.MILLISECOND
        for name, state in states.items():
            earlier = samples[stored_name(name)]
            # A link reports when it loses a device. For a radio device, only repeats show that it is there.
            if not (device.link and _repeats_last_sample(earlier, offset_ms, state)):
                earlier.append((offset_ms, state))
    for interval, counts in counts_by_interval.items():
        assert family.counter
        parts = sum(
            parts_between(before.value, after.value, family.counter.wraps_at, 2 * COUNT_INTERVAL)
            for before, after in pairwise(counts)
            if not after.was_set
        )
        first = WAS_SET if counts[0].was_set else counts[0].value
        offset_ms = interval * COUNT_INTERVAL // clock.MILLISECOND
        samples[COUNTS].append((offset_ms, first, parts, counts[-1].value))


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
