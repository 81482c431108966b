"""Computing one machine's figures for any periods.

This module imports numpy, which is slow to load, so import it only inside the function that needs it.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import sqlalchemy as sa

from server.base import clock
from server.families.family import LAMPS
from server.history.states.timeline import UNKNOWN
from server.history.states.tracks import Integers, read_counts, read_track
from server.machines.figures import Figures
from server.machines.settings import MACHINE_STATES, Site
from server.model.device import Device
from server.model.state_history import StateDays

#: The name of each state, in the order of their numbers in a machine's track.
_STATE_NAMES = (UNKNOWN, *MACHINE_STATES)


class MachineHistory:
    """A machine's states and counts from `start` up to `end`."""

    def __init__(
        self, connection: sa.Connection, device: Device, site: Site, start: int, end: int, unsaved: StateDays
    ) -> None:
        lamps = read_track(connection, device, LAMPS, start, end, unsaved)
        self._track = lamps.map_states(site.machine_state, [None, *MACHINE_STATES])
        self._counts = read_counts(connection, device, start, end, unsaved)

    def figures(self, periods: Sequence[tuple[int, int]]) -> list[Figures]:
        """Return the figures of each period, which is given by its start and end."""
        starts, ends = np.array(periods).T
        seconds = ((self._track.time_until(ends) - self._track.time_until(starts)) / clock.SECOND).tolist()
        by_period = zip(seconds, self._stop_durations(starts, ends), self._parts(starts, ends), strict=True)
        return [_figures(*values) for values in by_period]

    def timeline(self, columns: int) -> list[tuple[str, int]]:
        """Divide the range into columns, and return each run of one state with its width in columns.

        A column has the state that took most of its time.
        """
        moments = np.linspace(self._track.edges[0], self._track.edges[-1], columns + 1).astype(np.int64)
        numbers = np.diff(self._track.time_until(moments), axis=0).argmax(axis=1).tolist()
        return [(_STATE_NAMES[number], len(list(run))) for number, run in groupby(numbers)]

    def _stop_durations(self, starts: Integers, ends: Integers) -> list[list[int]]:
        """Return the durations of each period's stops. A stop that crosses a period's edge is cut there."""
        is_stop = self._track.numbers == _STATE_NAMES.index("stopped")
        stop_starts, stop_ends = self._track.edges[:-1][is_stop], self._track.edges[1:][is_stop]
        durations = (stop_ends - stop_starts).tolist()
        firsts = np.asarray(np.searchsorted(stop_ends, starts, "right")).tolist()
        lasts = np.asarray(np.searchsorted(stop_starts, ends)).tolist()
        by_period = []
        for start, end, first, last in zip(starts.tolist(), ends.tolist(), firsts, lasts, strict=True):
            within = durations[first:last]
            if within:
                within[0] -= max(start - int(stop_starts[first]), 0)
                within[-1] -= max(int(stop_ends[last - 1]) - end, 0)
            by_period.append(within)
        return by_period

    def _parts(self, starts: Integers, ends: Integers) -> list[int | None]:
        """Return how many parts were made in each period, or None if the machine has no counts."""
        if self._counts is None:
            return [None] * len(starts)
        times, parts = self._counts
        total = np.append(0, np.cumsum(parts))
        return list((total[np.searchsorted(times, ends)] - total[np.searchsorted(times, starts)]).tolist())


def _figures(seconds: list[float], stop_durations: list[int], count: int | None) -> Figures:
    by_state = dict(zip(_STATE_NAMES, seconds, strict=True))
    known_s = sum(by_state[state] for state in MACHINE_STATES)
    if not known_s:
        return Figures(
            seconds=by_state, running_share=None, stops=None, longest_stop_s=None, count=count or None
        )
    return Figures(
        seconds=by_state,
        running_share=round(by_state["running"] / known_s, 6),
        stops=len(stop_durations),
        longest_stop_s=max(stop_durations, default=0) / clock.SECOND,
        count=count,
    )
