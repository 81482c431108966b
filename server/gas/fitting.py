"""Fitting the density curve to a compartment's days. Sizes are in percent of the reference density."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from server.gas.changes import MIN_STEP, add_bends_at_steps, curve_of, find_changes, suspected_rate
from server.gas.curve import MIN_GAS_STEP, DensityCurve, Estimate
from server.gas.days import Day
from server.gas.noise import initial_noise
from server.gas.regression import Fit, Series
from server.gas.series import day_to_day_noise, make_series
from server.gas.small_steps import without_small_steps
from server.gas.step_causes import explain_steps
from server.gas.steps import Steps, find_steps, with_fitted_steps
from server.gas.top_ups import hidden_leaks
from server.gas.work import LARGE_STEP, ON_SENSOR, UsableDays, Work, resolve_dips
from server.model.leak_trend import ChangePoint, Doubt

#: A day is an outlier if it is off by this many standard deviations.
_OUTLIER_SCORE = 6


class CurveFit(NamedTuple):
    curve: DensityCurve
    #: The days that were fitted, which excludes outliers.
    days: list[int]
    #: The rate of a loss that may have begun recently, and is not yet significant.
    suspected_rate: Estimate | None
    #: How far the last day lies below the curve or the day before, if that may be an outlier. Otherwise 0.
    last_shortfall: float
    #: The present rate if the small steps, which the curve leaves out, are changes of the load.
    rate_between_steps: Estimate | None


def fit_curve(days: Sequence[Day], work: Sequence[Work] = ()) -> CurveFit:
    """Fit a curve to two or more days."""
    densities = [day.density for day in days if day.density > 0]
    reference = max(float(np.quantile(densities, 0.75)), max(densities) / 2)
    usable = resolve_dips(days, work, reference)
    series, min_season = make_series(usable.days, reference)
    noise = day_to_day_noise(series)
    is_single = np.array([day.readings == 1 for day in usable.days])
    series, jumps, of_work = _obvious_steps(series.where(~_outliers(series, noise, is_single)), work, noise)

    recorded = {ChangePoint(day, "step") for _, step_days in of_work for day in step_days}
    obvious = recorded | {ChangePoint(day, "step") for day in jumps}
    fit = Fit(series, initial_noise(noise, min_season), tuple(sorted(obvious)))
    fit = find_changes(fit, recorded, min_season)
    of_work = with_fitted_steps(fit, of_work)
    fit, small_steps = without_small_steps(fit, {day for _, days in of_work for day in days}, min_season)
    fit = add_bends_at_steps(fit, {day for job, days in of_work if job.kind in ON_SENSOR for day in days})

    is_falling = np.diff(series.values) / np.diff(series.days) < -3 * noise
    curve = explain_steps(curve_of(fit, reference), of_work, set(series.days[1:][is_falling].tolist()))
    hidden = hidden_leaks(fit.unexplained)
    shortfall, last_doubts = _judge_last_day(fit, curve, usable)
    dips = [Doubt(day, 0, depth) for day, depth in usable.dips]
    doubts = [*curve.doubts, *dips, *small_steps.doubts(hidden), *last_doubts]
    return CurveFit(
        replace(curve, doubts=doubts, hidden_leaks=hidden),
        [int(day) for day in series.days],
        # Without the small steps, the days after a change of the load would look like a new loss.
        suspected_rate(fit.with_changes([*fit.changes, *small_steps.sizes])),
        shortfall,
        small_steps.rate_between,
    )


def _outliers(series: Series, noise: float, is_single: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the days that are far from the moving median of five days. That median follows steps.

    A very large distance is gas, unless it is a single high reading.
    """
    if len(series.values) < 5:
        return np.zeros(len(series.values), bool)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(series.values, 2, "edge"), 5)
    excess = series.values - np.median(windows, axis=1)
    is_gas = (excess <= -LARGE_STEP) | ((excess >= LARGE_STEP) & ~is_single)
    return np.asarray((abs(excess) > max(_OUTLIER_SCORE * noise, MIN_STEP)) & ~is_gas)


def _obvious_steps(series: Series, work: Sequence[Work], noise: float) -> Steps:
    noise_factors = np.maximum(series.noise_factors, np.roll(series.noise_factors, 1))
    return find_steps(series, work, np.clip(_OUTLIER_SCORE * noise * noise_factors, MIN_STEP, LARGE_STEP))


def _judge_last_day(fit: Fit, curve: DensityCurve, usable: UsableDays) -> tuple[float, list[Doubt]]:
    """Return the last day's shortfall (see `CurveFit`), and the doubt that the day casts on the loss."""
    if usable.is_last_unconfirmed and curve.drops and curve.last not in dict(curve.not_lost):
        fall = -curve.step_on(curve.last).value
        return fall, [Doubt(curve.last, fall, 0)]
    excess = float(fit.residuals[-1])
    if -excess > _OUTLIER_SCORE * fit.noise.daily * fit.series.noise_factors[-1]:
        return -excess, [Doubt(curve.last, 0, -excess)]
    # A fast loss slows down as the gas runs out, so a straight segment can end below the readings.
    return 0, [Doubt(curve.last, excess, 0)] if excess >= MIN_GAS_STEP else []
