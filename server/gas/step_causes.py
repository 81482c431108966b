"""What each step of the fitted curve means: a refill, a recovery, an offset of the sensor, or a loss.

Sizes are in percent of the reference density.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from server.gas.curve import MIN_DROP, MIN_GAS_STEP, DensityCurve
from server.gas.steps import WorkSteps
from server.gas.work import EMPTIED, LARGE_STEP, MAX_CALIBRATION
from server.model.leak_trend import Doubt

#: The mass of a recovery and the fall of the density may disagree by this share.
_WEIGHING_ERROR = 0.02

#: The size of the step on each day.
Sizes = dict[float, float]


def explain_steps(
    curve: DensityCurve, of_work: Sequence[WorkSteps], falling_days: set[float]
) -> DensityCurve:
    """Return the curve with the meaning of its steps. On `falling_days` the readings themselves fell."""
    sizes = {day: curve.step_on(day).value for day, kind in curve.changes if kind == "step"}
    offsets, doubts = _sensor_offsets(sizes, of_work)
    recorded = {
        day for job, days in of_work if job.kind == "refill" for day in days if sizes[day] > -MIN_GAS_STEP
    }
    removals = list(_removals(sizes, of_work))
    air = dict(_air_steps(curve, sizes, {day for _, falls in removals for day in falls}, recorded))
    # An upward step in the middle of a fall only corrects the fit, where the fall is not straight.
    rises = {day for day, size in sizes.items() if size > 0 and day not in falling_days} - offsets
    refills = recorded | {day for day in rises if sizes[day] >= MIN_GAS_STEP and day not in air}
    curve = replace(curve, refills=sorted(refills))

    # The share of each step that is no loss.
    shares = air | dict.fromkeys(offsets | rises | refills, 1.0)
    for job, falls in removals:
        fall = -sum(sizes[day] for day in falls)
        recovered = fall if job.percent is None else job.percent * curve.full / 100
        for day in falls:
            share = shares.get(day, 0) + recovered / fall
            shares[day] = 1 if share > 1 - _WEIGHING_ERROR else share
        if recovered < fall:
            doubts.append(Doubt(falls[0], _WEIGHING_ERROR * fall, _WEIGHING_ERROR * fall))
        elif recovered > fall:
            # After a fast leak, the fit may have taken a part of the recovery for that leak.
            doubts.append(Doubt(falls[0], recovered - fall, 0))
        elif job.percent is None and falls[0] < job.day:
            # Without a mass, a record with a late date looks like a burst that came before the work.
            doubts.append(Doubt(falls[0], 0, fall))

    doubts += _doubts_of_small_refills(sizes, of_work, curve.full)

    losses = {day: -size for day, size in sizes.items() if size < 0 and day not in shares}
    # A change of the load can cause a small step.
    doubts += [Doubt(day, size, 0) for day, size in losses.items() if size < MIN_GAS_STEP]
    drops: Sizes = {}
    for day, size in sorted(losses.items(), reverse=True):
        drops[day] = size + drops.pop(day + 1, 0)
    return replace(
        curve,
        not_lost=sorted(shares.items()),
        doubts=doubts,
        drops=sorted((day, size) for day, size in drops.items() if size >= MIN_DROP),
    )


def _doubts_of_small_refills(sizes: Sizes, of_work: Sequence[WorkSteps], full: float) -> Iterator[Doubt]:
    """Yield a doubt for each small refill whose step differs from its recorded mass.

    The load can add to such a step or hide it. That does not average out if the refills come every week.
    """
    for job, days in of_work:
        if job.kind == "refill" and days and job.percent and job.percent < MIN_GAS_STEP:
            excess = sum(sizes[day] for day in days) - job.percent * full / 100
            yield Doubt(days[0], max(excess, 0), max(-excess, 0))


def _sensor_offsets(sizes: Sizes, of_work: Sequence[WorkSteps]) -> tuple[set[float], list[Doubt]]:
    """Return the days of the steps that calibrations and swaps caused, and a doubt for each large fall."""
    offsets, doubts = set(), []
    for job, days in of_work:
        size = sum(sizes[day] for day in days)
        # Two sensors do not disagree by much.
        if job.kind == "calibration" or (job.kind == "swap" and abs(size) < LARGE_STEP):
            offsets.update(days)
            if size < -MAX_CALIBRATION:
                doubts.append(Doubt(days[0], 0, -size))
    return offsets, doubts


def _removals(sizes: Sizes, of_work: Sequence[WorkSteps]) -> Iterator[WorkSteps]:
    """Yield each recovery and decommissioning with its downward steps, if it has any.

    `of_work` is in order. A fall after the next refill is another event.
    """
    for index, (job, days) in enumerate(of_work):
        if job.kind in ("recovery", "decommissioning"):
            refills = (steps[-1] for later, steps in of_work[index:] if later.kind == "refill" and steps)
            end = next(refills, math.inf)
            if falls := [day for day in days if sizes[day] < 0 and day <= end]:
                yield job, falls


def _air_steps(
    curve: DensityCurve, sizes: Sizes, removals: set[float], refills: set[float]
) -> Iterator[tuple[float, float]]:
    """Yield the steps of air that enters an emptied compartment and is pumped out, with the air's share."""
    air = None
    for day, size in sorted(sizes.items()):
        if day in refills or curve.level(day) > (1 - EMPTIED / 100) * curve.level(curve.first):
            air = None
        elif day in removals:
            air = 0.0
        elif air is not None and (change := max(size, -air)):
            air += change
            yield day, change / size
