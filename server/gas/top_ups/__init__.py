"""Finding a leak that is hidden by top-ups which are too small to be steps of the curve.

Such a density looks level, but it is a sawtooth: it falls slowly and rises suddenly. `irregular.py` looks for
that shape. `regular.py` finds smaller top-ups, if they are made by the calendar.

Both work on what the fitted curve leaves unexplained, in percent. Rates are in percent a year. Their
constants were tuned on simulated compartments (see `benchmarks/leak_trend.py`).
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from server.gas.regression import Series
from server.gas.top_ups.irregular import irregular_top_ups
from server.gas.top_ups.regular import MIN_DAYS, periodic_top_ups, weekday_means, weekly_top_ups
from server.model.leak_trend import HiddenLeak

#: The schedule of top-ups may change, so a longer history is tested in parts.
_MAX_CALENDAR_DAYS = 800
#: The latest days are also tested alone, because the top-ups may have begun lately.
_RECENT_DAYS = 120


def hidden_leaks(unexplained: Series) -> list[HiddenLeak]:
    """Return the parts of the history in which the density may be a sawtooth. They do not overlap."""
    days = unexplained.days
    if len(days) < MIN_DAYS:
        return []
    # The load repeats every week, and would disturb the tests for all other intervals.
    without_load = replace(unexplained, values=unexplained.values - weekday_means(unexplained))
    found = irregular_top_ups(without_load)
    edges = np.linspace(days[0], days[-1], int((days[-1] - days[0]) // _MAX_CALENDAR_DAYS) + 2).tolist()
    for first, last in [*pairwise(edges), (max(edges[-1] - _RECENT_DAYS, edges[0]), edges[-1])]:
        if rate := periodic_top_ups(without_load.between(first, last)):
            # Top-ups that are a day early or late blur the sawtooth, so it seems smaller than it is.
            found.append(HiddenLeak(first, last, rate, 2 * rate))
    for first, last in pairwise(edges):
        if rate := weekly_top_ups(unexplained.between(first, last)):
            # An unusual load could cause the same pattern, so it only widens the interval. The weekend can
            # also cancel much of the sawtooth.
            found.append(HiddenLeak(first, last, 0, 3 * rate))
    return _without_overlaps(found)


def _without_overlaps(leaks: list[HiddenLeak]) -> list[HiddenLeak]:
    """Where several tests have found the same leak, keep the highest of each of its rates."""
    parts = []
    for first, last in pairwise(sorted({day for leak in leaks for day in (leak.first, leak.last)})):
        if rates := [leak[2:] for leak in leaks if leak.first <= first < leak.last]:
            parts.append(HiddenLeak(first, last, *np.max(rates, axis=0).tolist()))
    return parts
