"""One machine's figures for any periods. It imports numpy, so import it on use."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.families.family import LAMPS
from server.history.states.days import Rows
from server.history.states.timeline import UNKNOWN
from server.history.states.tracks import Numbers, read_counts, read_track
from server.machines.settings import MEANINGS, Site
from server.model.device import Device

_NAMES = (UNKNOWN, *MEANINGS)


class Machine:
    def __init__(
        self, connection: sa.Connection, device: Device, site: Site, start: int, end: int, unsaved: Rows
    ) -> None:
        lamps = read_track(connection, device, LAMPS, start, end, unsaved)
        self._track = lamps.mapped(site.meaning, [None, *MEANINGS])
        self._counts = read_counts(connection, device, start, end, unsaved)

    def figures(self, periods: Sequence[tuple[int, int]]) -> list[Json]:
        """A stop that runs over a period's edge counts in each, with its part there."""
        starts, ends = np.array(periods).T
        seconds = ((self._track.time_until(ends) - self._track.time_until(starts)) / clock.SECOND).tolist()
        is_stop = self._track.numbers == _NAMES.index("stopped")
        since, until = self._track.edges[:-1][is_stop], self._track.edges[1:][is_stop]
        firsts = np.asarray(np.searchsorted(until, starts, "right")).tolist()
        lasts = np.asarray(np.searchsorted(since, ends)).tolist()
        lengths, parts = (until - since).tolist(), self._parts(starts, ends)
        rows = []
        for (start, end), own, first, last, count in zip(periods, seconds, firsts, lasts, parts, strict=True):
            at_edges = [
                min(int(until[at]), end) - max(int(since[at]), start)
                for at in {first, last - 1}
                if first < last
            ]
            named, seen = dict(zip(_NAMES, own, strict=True)), sum(own[1:])
            rows.append(
                {
                    "seconds": named,
                    "running_share": round(named["running"] / seen, 6) if seen else None,
                    "stops": last - first if seen else None,
                    "longest_stop_s": max(at_edges + lengths[first + 1 : max(last - 1, 0)], default=0)
                    / clock.SECOND
                    if seen
                    else None,
                    "count": count if seen or count else None,
                }
            )
        return rows

    def picture(self, columns: int) -> list[tuple[str, int]]:
        """Each state with its width. A column has the state that took most of its time."""
        moments = np.linspace(self._track.edges[0], self._track.edges[-1], columns + 1).astype(np.int64)
        most = np.diff(self._track.time_until(moments), axis=0).argmax(axis=1).tolist()
        return [(_NAMES[number], len(list(run))) for number, run in groupby(most)]

    def _parts(self, starts: Numbers, ends: Numbers) -> list[int | None]:
        if self._counts is None:
            return [None] * len(starts)
        times, parts = self._counts
        total = np.r_[0, np.cumsum(parts)]
        return list((total[np.searchsorted(times, ends)] - total[np.searchsorted(times, starts)]).tolist())
