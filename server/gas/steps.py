"""The steps of the density: finding the obvious ones, matching them with the work, and what each one means.

Sizes are in percent of the reference density.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from server.gas.curve import MIN_DROP, MIN_GAS_STEP, DensityCurve
from server.gas.regression import Fit, Series, Vector
from server.gas.work import LARGE_STEP, TOLERANCE_DAYS, Work
from server.model.leak_trend import Doubt

#: A jump is measured against the usual change per day of this many days around it.
_WINDOW_DAYS = 9
#: Only this many jumps become steps, the largest ones, and as many records without a jump, the latest ones.
#: The stored curve grows with the square of the number.
_MAX_JUMPS = 120
#: The mass of a recovery and the fall of the density may disagree by this share.
_WEIGHING_ERROR = 0.02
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

    # A single day at either end may be an outlier.
    for index in (1, -1):
        sizes[index] *= abs(sizes[index]) >= LARGE_STEP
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
    return [float(day) for day in days[first : last + 1]]


def explain_steps(
    curve: DensityCurve, of_work: Sequence[WorkSteps], falling_days: set[float]
) -> DensityCurve:
    """Return the curve with the meaning of its steps. On `falling_days` the readings themselves fell."""
    sizes = {day: curve.step_on(day).value for day, kind in curve.changes if kind == "step"}
    offsets: set[float] = set()
    recorded: set[float] = set()
    for job, days in of_work:
        if job.kind == "refill":
            recorded.update(day for day in days if sizes[day] > -MIN_GAS_STEP)
        # Two sensors do not disagree by much.
        elif job.kind == "calibration" or (
            job.kind == "swap" and abs(sum(sizes[day] for day in days)) < LARGE_STEP
        ):
            offsets.update(days)
    # An upward step in the middle of a fall only corrects the fit, where the fall is not straight.
    rises = {day for day, size in sizes.items() if size > 0 and day not in falling_days} - offsets
    refills = recorded | {day for day in rises if sizes[day] >= MIN_GAS_STEP}
    curve = replace(curve, refills=sorted(refills))

    shares = dict.fromkeys(offsets | rises | refills, 1.0)
    doubts = []
    for job, days in of_work:
        if job.kind not in ("recovery", "decommissioning"):
            continue
        falls = [day for day in days if sizes[day] < 0]
        fall = -sum(sizes[day] for day in falls)
        recovered = fall if job.percent is None else job.percent * curve.full / 100
        for day in falls:
            share = shares.get(day, 0) + recovered / fall
            shares[day] = 1 if share > 1 - _WEIGHING_ERROR else share
        if falls and recovered < fall:
            doubts.append(Doubt(falls[0], _WEIGHING_ERROR * fall, _WEIGHING_ERROR * fall))

    losses = {day: -size for day, size in sizes.items() if size < 0 and day not in shares}
    # A change of the load can cause a small step.
    doubts += [Doubt(day, size, 0) for day, size in losses.items() if size < MIN_GAS_STEP]
    drops: dict[float, float] = {}
    for day, size in sorted(losses.items(), reverse=True):
        drops[day] = size + drops.pop(day + 1, 0)
    return replace(
        curve,
        not_lost=sorted(shares.items()),
        doubts=doubts,
        drops=sorted((day, size) for day, size in drops.items() if size >= MIN_DROP),
    )
