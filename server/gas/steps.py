"""Finding the obvious steps of the density, and matching them with the work.

Sizes are in percent of the reference density.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from server.gas.curve import MIN_GAS_STEP
from server.gas.regression import Fit, Series, Vector
from server.gas.work import LARGE_STEP, MAX_CALIBRATION, TOLERANCE_DAYS, Work

#: A jump is measured against the usual change per day of this many days around it.
_WINDOW_DAYS = 9
#: Only this many jumps become steps, the largest ones, and as many records without a jump, the latest ones.
#: The stored curve grows with the square of the number.
_MAX_JUMPS = 120
#: The direction in which each kind of work moves the density. The others can move it either way.
_DIRECTIONS = {"refill": 1, "recovery": -1, "decommissioning": -1}

#: Some work, and the days of the steps that it caused.
WorkSteps = tuple[Work, list[float]]


class Steps(NamedTuple):
    #: The series without the days that have readings from both before and after some work.
    series: Series
    #: The days on which the density obviously jumps.
    jumps: set[float]
    of_work: list[WorkSteps]


def find_steps(series: Series, work: Sequence[Work], thresholds: Vector) -> Steps:
    """Find the steps that need no search. A jump is obvious if it exceeds that day's threshold."""
    days = series.days
    gaps, changes = np.diff(days), np.diff(series.values)
    padded = np.pad(changes / gaps, _WINDOW_DAYS // 2, constant_values=np.median(changes / gaps))
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, _WINDOW_DAYS), axis=1)
    sizes = np.r_[0, changes - usual * gaps]
    sizes[abs(sizes) < thresholds] = 0

    matches = [(job, _matching_jumps(days, sizes, job)) for job in work]
    # Work that shows no jump gets a step after its day.
    unseen = sorted((job for job, found in matches if not found), key=lambda job: job.day)[-_MAX_JUMPS:]
    is_mixed = np.isin(days, [job.day for job in unseen])
    is_mixed &= (abs(sizes) < LARGE_STEP) & (abs(np.r_[sizes[1:], 0]) < LARGE_STEP)
    kept = series.where(~is_mixed) if (~is_mixed).sum() >= 2 else series

    def kept_days(wanted: Sequence[float]) -> list[float]:
        indexes = np.searchsorted(kept.days, wanted)
        return sorted({float(kept.days[index]) for index in indexes if 0 < index < len(kept.days)})

    # A single day at either end may be an outlier. But without a step, bends would imitate the last day's.
    for index, smallest in ((1, LARGE_STEP), (-1, MIN_GAS_STEP)):
        sizes[index] *= abs(sizes[index]) >= smallest
    largest = np.argsort(-abs(sizes))[:_MAX_JUMPS]
    return Steps(
        kept,
        set(kept_days(days[largest[sizes[largest] != 0]].tolist())),
        [(job, kept_days(found or [job.day + 1])) for job, found in matches if found or job in unseen],
    )


def with_fitted_steps(fit: Fit, of_work: Sequence[WorkSteps]) -> list[WorkSteps]:
    """Match the work again, because the search finds steps that are not obvious."""
    days = fit.series.days
    sizes = np.zeros(len(days))
    for step in (change for change in fit.changes if change.kind == "step"):
        sizes[days == step.day] = fit.size_and_score(step)[0]
    return [(job, sorted({*known, *_matching_jumps(days, sizes, job)})) for job, known in of_work]


def _matching_jumps(days: Vector, sizes: Vector, job: Work) -> list[float]:
    """Return the days of the jump that the work caused. A jump in the middle of a day takes two days."""
    distances = np.maximum(np.maximum(np.r_[days[0], days[:-1]] - job.day, job.day - days), 0)
    is_possible = (sizes != 0) & (sizes * _DIRECTIONS.get(job.kind, 0) >= 0)
    if job.kind == "swap":
        return [float(day) for day in days[is_possible & (distances == 0)]]
    candidates = np.flatnonzero(is_possible & (distances <= TOLERANCE_DAYS)).tolist()
    if not candidates:
        return []
    first = last = min(candidates, key=lambda i: (abs(sizes[i]) < MIN_GAS_STEP, distances[i], -abs(sizes[i])))
    while sizes[first - 1] * sizes[first] > 0:
        first -= 1
    while last + 1 < len(days) and sizes[last + 1] * sizes[last] > 0:
        last += 1
    # A sensor is often checked because of a burst, so a large jump must begin on the record's own day.
    if (
        job.kind == "calibration"
        and abs(sizes[first : last + 1].sum()) > MAX_CALIBRATION
        and distances[first]
    ):
        return []
    return [float(day) for day in days[first : last + 1]]
