"""Joining a value's daily samples into one track over a time range. Time without contact is unknown.

This module imports numpy, which is slow to load, so import it only inside the function that needs it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from server.base import clock
from server.base.errors import Invalid
from server.families import family_of
from server.families.silence import allowed_silence
from server.history.states.days import COUNT_INTERVAL, COUNTS, MAX_STATES, WAS_SET, parts_between, stored_name
from server.model.device import Device
from server.model.state_history import ContactRecord, DaySamples, StateDays
from server.store.contact_records import read_contact_records
from server.store.state_days import read_days

Integers = NDArray[np.int64]

#: The number of the state None, which stands for "unknown".
_UNKNOWN = 0
#: A counter's rise of up to this much needs no check for a wrap or a reset.
_ORDINARY_RISE = 1000


@dataclass(frozen=True)
class Track:
    """A time range divided into spans without gaps. Neighbouring spans have different states."""

    #: The start of each span, and then the end of the last one.
    edges: Integers
    #: For each span, the index of its state in `states`.
    numbers: Integers
    #: The first state is always None.
    states: list[Any]

    def map_states(self, convert: Callable[[Any], Any], new_states: list[Any]) -> "Track":
        """Return the track with each known state converted to one of `new_states`, which starts with None."""
        numbers = np.array([_UNKNOWN, *(new_states.index(convert(state)) for state in self.states[1:])])
        return _make_track(self.edges[:-1], numbers[self.numbers], int(self.edges[-1]), new_states)

    def overlaid(self, periods: list[tuple[int, int]], state: Any) -> "Track":
        """Return the track with one of its `states` during these periods, which are in order and apart."""
        bounds = np.array(periods, dtype=np.int64).ravel()
        starts = np.union1d(self.edges[:-1], bounds)
        numbers = self.numbers[np.searchsorted(self.edges[:-1], starts, "right") - 1]
        is_inside = np.searchsorted(bounds, starts, "right") % 2 == 1
        numbers = np.where(is_inside, self.states.index(state), numbers)
        return _make_track(starts, numbers, int(self.edges[-1]), self.states)

    def time_until(self, moments: Integers) -> Integers:
        """Return the time spent in each state up to each moment, with a row for each moment."""
        durations = np.diff(self.edges)
        is_in_state = self.numbers[:, None] == np.arange(len(self.states))
        time_in_span = is_in_state * durations[:, None]
        time_before_span = np.cumsum(time_in_span, axis=0) - time_in_span
        spans = np.clip(np.searchsorted(self.edges, moments, "right") - 1, 0, len(durations) - 1)
        time_into_span = np.clip(moments - self.edges[spans], 0, durations[spans])
        return np.asarray(time_before_span[spans] + is_in_state[spans] * time_into_span[:, None])


class Counts(NamedTuple):
    """The start of each of a counter's intervals, and the parts that were reported in it."""

    times: Integers
    parts: Integers


class _Samples:
    """A value's samples in the order of their times. Each state is given a number."""

    def __init__(self, name: str, days: dict[int, DaySamples], start: int) -> None:
        self._name = name
        self.state_numbers: dict[Any, int] = {None: _UNKNOWN}
        # Before the first sample, the state is unknown.
        times, numbers = [np.array([-1])], [np.array([_UNKNOWN])]
        for day, samples in days.items():
            if "has_many" in samples and day + clock.DAY <= start:
                continue
            day_numbers = [self._number_of(state) for state in samples.get("states", ())]
            if "has_many" in samples or len(self.state_numbers) > 4 * MAX_STATES:
                raise Invalid(f"name: {name} has more than {MAX_STATES} states; ask for its series instead")
            times.append(_sample_times(day, samples))
            numbers.append(np.array(day_numbers)[samples["numbers"]])
        self.times: Integers = np.concatenate(times)
        self.numbers: Integers = np.concatenate(numbers)

    def add_contact_records(self, records: list[ContactRecord]) -> None:
        """Make a wired device's state unknown while its link had no contact with it."""
        from_backlogs = [
            (record.time, self._number_of(record.states[self._name]))
            for record in records
            if record.states and self._name in record.states
        ]
        self._insert(from_backlogs)
        # When contact is restored, the last reading is valid again.
        contact_changes = [
            (record.time, self.numbers[self.index_at(record.time)] if record.is_in_contact else _UNKNOWN)
            for record in records
            if record.states is None
        ]
        self._insert(contact_changes)

    def add_silences(self, valid_for: int) -> None:
        """Make a radio device's state unknown wherever the next sample is more than `valid_for` away."""
        is_before_gap = np.diff(self.times, append=2**62) > valid_for
        self._insert([(time + valid_for, _UNKNOWN) for time in self.times[is_before_gap]])

    def index_at(self, time: int) -> int:
        """Return the index of the last sample at or before `time`."""
        return int(np.searchsorted(self.times, time, "right")) - 1

    def _number_of(self, state: Any) -> int:
        return self.state_numbers.setdefault(state, len(self.state_numbers))

    def _insert(self, samples: list[tuple[Any, Any]]) -> None:
        if samples:
            times, numbers = np.array(samples).T
            indexes = np.searchsorted(self.times, times, "right")
            self.times = np.insert(self.times, indexes, times)
            self.numbers = np.insert(self.numbers, indexes, numbers)


def read_track(
    connection: sa.Connection, device: Device, name: str, start: int, end: int, unsaved: StateDays
) -> Track:
    """Return the value's track from `start` up to `end`. Days in `unsaved` replace the stored ones."""
    days = _read_days(connection, device, stored_name(name), start, end, unsaved)
    samples = _Samples(name, days, start)
    if device.link:
        first_day = min(days, default=start)
        samples.add_contact_records(read_contact_records(connection, device.id, first_day, end))
    else:
        samples.add_silences(allowed_silence(device))

    # The part of the range that is still in the future is unknown.
    now = max(min(clock.now(), end), start)
    in_range = slice(samples.index_at(start), np.searchsorted(samples.times, now))
    starts = np.append(np.maximum(samples.times[in_range], start), now)
    numbers = np.append(samples.numbers[in_range], _UNKNOWN)
    return _make_track(starts, numbers, end, list(samples.state_numbers))


def read_counts(
    connection: sa.Connection, device: Device, start: int, end: int, unsaved: StateDays
) -> Counts | None:
    """Return the counts of the days in the range, or None if the device has not counted by then."""
    counter = family_of(device).counter
    days = _read_days(connection, device, COUNTS, start, end, unsaved)
    if not (counter and days):
        return None
    times = np.concatenate([_sample_times(day, samples) for day, samples in days.items()])
    firsts = np.concatenate([samples["firsts"] for samples in days.values()])
    parts = np.concatenate([samples["parts"] for samples in days.values()])
    lasts = np.concatenate([samples["lasts"] for samples in days.values()])
    # The parts that were made between two intervals count in the later one.
    between = np.where(firsts[1:] == WAS_SET, 0, firsts[1:] - lasts[:-1])
    for index in np.flatnonzero((between < 0) | (between > _ORDINARY_RISE)):
        within = int(times[index + 1] - times[index]) + COUNT_INTERVAL
        between[index] = parts_between(int(lasts[index]), int(firsts[index + 1]), counter.wraps_at, within)
    return Counts(times, parts + np.append(0, between))


def _read_days(
    connection: sa.Connection, device: Device, name: str, start: int, end: int, unsaved: StateDays
) -> dict[int, DaySamples]:
    """Return the value's days that have samples, in order."""
    days = read_days(connection, device.id, name, start, end)
    for (unsaved_name, day), samples in unsaved.items():
        if unsaved_name == name and day < end:
            days[day] = samples
    return {day: days[day] for day in sorted(days) if days[day]}


def _sample_times(day: int, samples: DaySamples) -> Integers:
    return np.asarray(day + clock.MILLISECOND * np.array(samples["times"]))


def _make_track(starts: Integers, numbers: Integers, end: int, states: list[Any]) -> Track:
    """Return a track without the spans that have no length, and with equal neighbours joined."""
    has_length = np.diff(starts, append=end) > 0
    starts, numbers = starts[has_length], numbers[has_length]
    is_change = np.diff(numbers, prepend=-1) != 0
    return Track(np.append(starts[is_change], end), numbers[is_change], states)
