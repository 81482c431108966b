"""One value's states over a time, with what was not seen as unknown.

It imports numpy, so import it on use.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from codec.base import Json
from server.base import clock
from server.base.errors import Invalid
from server.families import family_of
from server.families.silence import allowed_silence
from server.history.states.days import COUNTS, MAX_STATES, Rows, parts_between, read_days
from server.history.states.sightings import read_sightings
from server.model.device import Device

Numbers = NDArray[np.int64]
_UNKNOWN = 0


@dataclass(frozen=True)
class Track:
    """Spans without a gap. No two neighbours have the same state."""

    #: One more than there are spans.
    edges: Numbers
    #: Indexes into `states`, whose first is None.
    numbers: Numbers
    states: list[Any]

    def mapped(self, meaning: Callable[[Any], Any], states: list[Any]) -> "Track":
        """`states` starts with None too."""
        numbers = np.array([_UNKNOWN, *(states.index(meaning(state)) for state in self.states[1:])])
        return _joined(self.edges[:-1], numbers[self.numbers], int(self.edges[-1]), states)

    def time_until(self, moments: Numbers) -> Numbers:
        """For each moment, a row of the time that each state has had up to it."""
        lengths = np.diff(self.edges)
        own = self.numbers[:, None] == np.arange(len(self.states))
        before = np.cumsum(own * lengths[:, None], axis=0) - own * lengths[:, None]
        spans = np.clip(np.searchsorted(self.edges, moments, "right") - 1, 0, len(lengths) - 1)
        into = np.clip(moments - self.edges[spans], 0, lengths[spans])
        return np.asarray(before[spans] + own[spans] * into[:, None])


def read_track(
    connection: sa.Connection, device: Device, name: str, start: int, end: int, unsaved: Rows
) -> Track:
    days = _days(connection, device, name, start, end, unsaved)
    known: dict[Any, int] = {None: _UNKNOWN}
    # Before all else, nothing is known.
    times, numbers = [np.array([-1])], [np.array([_UNKNOWN])]
    for day, samples in days.items():
        if "has_many" in samples and day + clock.DAY <= start:
            continue
        own = [known.setdefault(state, len(known)) for state in samples.get("states", ())]
        if "has_many" in samples or len(known) > 4 * MAX_STATES:
            raise Invalid(f"name: {name} has more than {MAX_STATES} states; ask for its series instead")
        times.append(day + clock.MILLISECOND * np.array(samples["times"]))
        numbers.append(np.array(own)[samples["numbers"]])
    at, states = np.concatenate(times), np.concatenate(numbers)

    if device.link:
        marks = read_sightings(connection, device.id, min(days, default=start), end)
        restated = [
            (one.time, known.setdefault(one.states[name], len(known)))
            for one in marks
            if name in (one.states or ())
        ]
        at, states = _merged(at, states, restated)
        # Once it is back, its last reading holds again.
        seen = [
            (one.time, states[np.searchsorted(at, one.time, "right") - 1] if one.is_seen else _UNKNOWN)
            for one in marks
            if one.states is None
        ]
        at, states = _merged(at, states, seen)
    else:
        hold = allowed_silence(device)
        lapses = at[np.diff(at, append=2**62) > hold] + hold
        at, states = _merged(at, states, [(time, _UNKNOWN) for time in lapses])

    now = max(min(clock.now(), end), start)
    first, last = np.searchsorted(at, start, "right") - 1, np.searchsorted(at, now)
    return _joined(
        np.r_[np.maximum(at[first:last], start), now], np.r_[states[first:last], _UNKNOWN], end, list(known)
    )


def read_counts(
    connection: sa.Connection, device: Device, start: int, end: int, unsaved: Rows
) -> tuple[Numbers, Numbers] | None:
    """Times, and the parts that were reported from each on. None if the device has never counted."""
    counter, days = family_of(device).counter, _days(connection, device, COUNTS, start, end, unsaved)
    if not (counter and days):
        return None
    times = np.concatenate([day + clock.MILLISECOND * np.array(one["times"]) for day, one in days.items()])
    firsts, parts, lasts = (
        np.concatenate([one[key] for one in days.values()]) for key in ("firsts", "parts", "lasts")
    )
    between = firsts[1:] - lasts[:-1]
    for at in np.flatnonzero((between < 0) | (between > 1000)):
        between[at] = parts_between(int(lasts[at]), int(firsts[at + 1]), counter.wraps_at)
    return times, parts + np.r_[0, between]


def _days(
    connection: sa.Connection, device: Device, name: str, start: int, end: int, unsaved: Rows
) -> dict[int, Json]:
    days = read_days(connection, device.id, name, start, end)
    days |= {day: samples for (own, day), samples in unsaved.items() if own == name and day < end}
    return {day: days[day] for day in sorted(days) if days[day]}


def _merged(times: Numbers, numbers: Numbers, more: list[tuple[Any, Any]]) -> tuple[Numbers, Numbers]:
    if not more:
        return times, numbers
    new_times, new_numbers = np.array(more).T
    places = np.searchsorted(times, new_times, "right")
    return np.insert(times, places, new_times), np.insert(numbers, places, new_numbers)


def _joined(starts: Numbers, numbers: Numbers, end: int, states: list[Any]) -> Track:
    lasts = np.diff(starts, append=end) > 0
    starts, numbers = starts[lasts], numbers[lasts]
    changes = np.diff(numbers, prepend=-1) != 0
    return Track(np.r_[starts[changes], end], numbers[changes], states)
