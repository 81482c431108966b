"""Computing one machine's figures for any periods.

This module imports numpy, which is slow to load, so import it only inside the function that needs it.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
import sqlalchemy as sa

from server.base import clock
from server.families.family import LAMPS
from server.history.states.timeline import UNKNOWN
from server.history.states.tracks import Integers, Track, read_counts, read_track
from server.machines.figures import UNPLANNED, Figures, LostTime
from server.model.device import Device
from server.model.state_history import GivenReason, StateDays
from server.sites.periods import unplanned_times
from server.sites.settings import MACHINE_STATES, Site
from server.store.stop_reasons import read_reasons

#: The name of each state, in the order of their numbers in a machine's track.
_STATE_NAMES = (UNKNOWN, *MACHINE_STATES, UNPLANNED)
_STOPPED = _STATE_NAMES.index("stopped")
#: How far a stop is followed beyond the range. The next margin is tried only if a stop is that long.
_MARGINS = (clock.HOUR, 7 * clock.DAY, 400 * clock.DAY)


class Stop(NamedTuple):
    start: int
    end: int
    is_ongoing: bool
    #: The code and the name of its reason.
    reason: str | None
    reason_name: str | None


#: Anything that has a `start` and an `end`.
_Span = TypeVar("_Span", Stop, GivenReason)


class MachineHistory:
    """A machine's states and counts from `start` up to `end`."""

    def __init__(
        self, connection: sa.Connection, device: Device, site: Site, start: int, end: int, unsaved: StateDays
    ) -> None:
        self._start, self._end = start, end
        now = max(clock.now(), end)
        for margin in _MARGINS:
            first, last = max(start - margin, min(start, 0)), min(end + margin, now)
            lamps = read_track(connection, device, LAMPS, first, last, unsaved)
            states = lamps.map_states(site.machine_state, [None, *MACHINE_STATES, UNPLANNED])
            self._track = states.overlaid(unplanned_times(site, first, last), UNPLANNED)
            spans = _stop_spans(self._track, start, end)
            if not spans or (spans[0][0] > first and (spans[-1][1] < last or last == now)):
                break
        reasons, names = read_reasons(connection, device.id, first, last), site.reason_names
        #: The whole of each stop that lies at least partly in the range, in order.
        self.stops = [Stop(*span, span[1] == now, *_reason_of(*span, reasons, names)) for span in spans]
        self._counts = read_counts(connection, device, start, end, unsaved)

    def figures(self, periods: Sequence[tuple[int, int]]) -> list[Figures]:
        """Return the figures of each period, which is given by its start and end."""
        starts, ends = np.array(periods).T
        seconds = ((self._track.time_until(ends) - self._track.time_until(starts)) / clock.SECOND).tolist()
        stops = (_overlapping(self.stops, *period) for period in periods)
        by_period = zip(seconds, stops, self._parts(starts, ends), strict=True)
        return [_figures(*values) for values in by_period]

    def timeline(self, columns: int) -> list[tuple[str, int]]:
        """Divide the range into columns, and return each run of one state with its width in columns.

        A column has the state that took most of its time.
        """
        moments = np.linspace(self._start, self._end, columns + 1).astype(np.int64)
        numbers = np.diff(self._track.time_until(moments), axis=0).argmax(axis=1).tolist()
        return [(_STATE_NAMES[number], len(list(run))) for number, run in groupby(numbers)]

    def stop_marks(self, columns: int) -> list[tuple[int, int]]:
        """Return the first column and the width of each stop. Stops in the same columns share one mark."""
        length = self._end - self._start
        marks = []
        for stop in self.stops:
            first = (max(stop.start, self._start) - self._start) * columns // length
            last = (min(stop.end, self._end) - 1 - self._start) * columns // length
            marks.append((first, last - first + 1))
        return list(dict.fromkeys(marks))

    def _parts(self, starts: Integers, ends: Integers) -> list[int | None]:
        """Return how many parts were made in each period, or None if the machine has no counts."""
        if self._counts is None:
            return [None] * len(starts)
        times, parts = self._counts
        total = np.append(0, np.cumsum(parts))
        return list((total[np.searchsorted(times, ends)] - total[np.searchsorted(times, starts)]).tolist())


def _stop_spans(track: Track, start: int, end: int) -> list[tuple[int, int]]:
    """Return the start and the end of each stop that lies at least partly in the range."""
    starts, ends = track.edges[:-1], track.edges[1:]
    is_wanted = (track.numbers == _STOPPED) & (ends > start) & (starts < end)
    return list(zip(starts[is_wanted].tolist(), ends[is_wanted].tolist(), strict=True))


def _overlapping(spans: list[_Span], start: int, end: int) -> list[tuple[_Span, int]]:
    """Return those of the ordered spans that overlap the range, each with the length of the overlap."""
    first, last = (
        bisect_right(spans, start, key=attrgetter("end")),
        bisect_left(spans, end, key=attrgetter("start")),
    )
    return [(span, min(span.end, end) - max(span.start, start)) for span in spans[first:last]]


def _reason_of(
    start: int, end: int, reasons: list[GivenReason], names: dict[str, str]
) -> tuple[str | None, str | None]:
    """Return the code and the name of the reason that covers most of a stop."""
    if not (reasons and (given := _overlapping(reasons, start, end))):
        return None, None
    covered: Counter[str] = Counter()
    for reason, overlap in given:
        covered[reason.code] += overlap
    best = max((reason for reason, _ in given), key=lambda reason: covered[reason.code])
    return best.code, names.get(best.code, best.name)


def _lost_by_reason(stops: list[tuple[Stop, int]]) -> list[LostTime]:
    durations, names = defaultdict(list), {}
    for stop, duration in stops:
        durations[stop.reason].append(duration)
        names[stop.reason] = stop.reason_name
    lost = [
        LostTime(reason=code, reason_name=names[code], stops=len(parts), seconds=sum(parts) / clock.SECOND)
        for code, parts in durations.items()
    ]
    return sorted(lost, key=lambda entry: -entry["seconds"])


def _figures(seconds: list[float], stops: list[tuple[Stop, int]], count: int | None) -> Figures:
    by_state = dict(zip(_STATE_NAMES, seconds, strict=True))
    known_s = sum(by_state[state] for state in MACHINE_STATES)
    if not known_s:
        return Figures(
            seconds=by_state,
            running_share=None,
            stops=None,
            longest_stop_s=None,
            count=count or None,
            lost_by_reason=[],
        )
    return Figures(
        seconds=by_state,
        running_share=round(by_state["running"] / known_s, 6),
        stops=len(stops),
        longest_stop_s=max((duration for _, duration in stops), default=0) / clock.SECOND,
        count=count,
        lost_by_reason=_lost_by_reason(stops),
    )
