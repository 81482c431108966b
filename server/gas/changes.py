"""Change point detection: finding the days on which the density steps, or its slope changes (a bend).

Obvious jumps and recorded work give the first steps. The search for the others is greedy. It adds the most
significant change point, moves or removes those near it, and repeats. Between searches the noise is
estimated again from the residuals. Smaller steps than `MIN_GAS_STEP` are left to `top_ups`, unless they
are recorded.

Sizes are in percent of the reference density. The constants were tuned on simulated compartments (see
`benchmarks/leak_trend.py`). None of them is a manufacturer's figure.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from server.gas.curve import FAST_RATE, MIN_GAS_STEP, DensityCurve, Estimate
from server.gas.days import YEAR_DAYS, Day
from server.gas.regression import MIN_NOISE, Fit, Noise, Series, Vector, robust_sd
from server.gas.series import day_to_day_noise, make_series
from server.gas.step_causes import explain_steps
from server.gas.steps import find_steps, with_fitted_steps
from server.gas.top_ups import hidden_leaks
from server.gas.work import LARGE_STEP, ON_SENSOR, Work, resolve_dips
from server.model.leak_trend import ChangeKind, ChangePoint, Doubt, HiddenLeak

#: The lowest standard deviation that is assumed for the slow wander.
_MIN_WANDER = 0.015
#: The autocorrelation of the noise in the first search, and the range allowed for its later estimates.
_INITIAL_AUTOCORRELATION = 0.3
_AUTOCORRELATION_RANGE = (0.1, 0.8)
#: Slow errors have the same causes as fast ones, so their priors grow with the daily noise.
_WANDER_PER_NOISE = 0.95
_SEASON_PER_NOISE = 1.0
#: A large fitted yearly wave raises its prior standard deviation up to this.
_MAX_SEASON = 0.8

#: The z-score from which a change point is accepted. It is high because every day is a candidate.
_SIGNIFICANT_SCORE = 5.5
#: The z-score from which a change point is suspected.
_SUSPECT_SCORE = 3.3
#: A step explains a fall clearly better than a bend if its z-score is higher by this much.
_STEP_LEAD = 1
#: A step must also move the density by at least this much, and a bend by `MIN_GAS_STEP`.
_MIN_STEP = 0.3
#: The search finds at most this many change points.
_MAX_CHANGES = 40
#: A new change point can move those that are up to this many days away.
_REACH_DAYS = 45
#: A day is an outlier if it is off by this many standard deviations.
_OUTLIER_SCORE = 6
#: A segment needs this many days without a step to get its own slope.
_MIN_SLOPE_DAYS = 4
_RECENT_DAYS = 10
_KINDS: tuple[ChangeKind, ...] = ("step", "bend")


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
    daily_noise = day_to_day_noise(series)
    is_single = np.array([day.readings == 1 for day in usable.days])
    series = series.where(~_outliers(series, daily_noise, is_single))
    noise_factors = np.maximum(series.noise_factors, np.roll(series.noise_factors, 1))
    thresholds = np.clip(_OUTLIER_SCORE * daily_noise * noise_factors, _MIN_STEP, LARGE_STEP)
    series, jumps, of_work = find_steps(series, work, thresholds)
    recorded = {ChangePoint(day, "step") for _, step_days in of_work for day in step_days}
    # The search neither moves nor removes these change points.
    fixed = recorded | {ChangePoint(day, "step") for day in jumps}

    fit = Fit(series, _noise_model(daily_noise, _INITIAL_AUTOCORRELATION, min_season), tuple(sorted(fixed)))
    for _ in range(2):
        fit = _search(fit, fixed)
        fit = replace(fit, noise=_noise_from_residuals(fit, min_season))
    weak = {step for step in fixed - recorded if not _is_significant(fit, step)}
    fit = _search(fit, fixed - weak)
    of_work = with_fitted_steps(fit, of_work)
    small_steps = _small_steps(fit, {day for _, step_days in of_work for day in step_days})
    rate_between_steps, false_loss = None, 0.0
    if small_steps:
        with_steps = replace(_curve_of(fit, reference), not_lost=[(step.day, 1) for step in small_steps])
        rate_between_steps = with_steps.rate(with_steps.last)
        fit = fit.with_changes([change for change in fit.changes if change not in small_steps])
        fit = replace(fit, noise=_noise_from_residuals(fit, min_season))
        false_loss = _least_loss(_curve_of(fit, reference)) - _least_loss(with_steps)

    falling_days = set(
        series.days[1:][np.diff(series.values) / np.diff(series.days) < -3 * daily_noise].tolist()
    )
    fit = _add_bends_at_steps(fit, {day for job, days in of_work if job.kind in ON_SENSOR for day in days})
    curve = explain_steps(_curve_of(fit, reference), of_work, falling_days)
    doubts = [*curve.doubts, *(Doubt(day, 0, depth) for day, depth in usable.dips)]
    hidden = hidden_leaks(fit.unexplained)
    doubts += _doubts_of_small_steps(small_steps, false_loss, hidden)
    shortfall = -float(fit.residuals[-1])
    if usable.is_last_unconfirmed and curve.drops and curve.last not in dict(curve.not_lost):
        shortfall = -curve.step_on(curve.last).value
        doubts.append(Doubt(curve.last, shortfall, 0))
    elif shortfall > _OUTLIER_SCORE * fit.noise.daily * series.noise_factors[-1]:
        doubts.append(Doubt(curve.last, 0, shortfall))
    else:
        shortfall = 0
    curve = replace(curve, doubts=doubts, hidden_leaks=hidden)
    # Without the small steps, the days after a change of the load would look like a new loss.
    suspected_rate = _suspected_rate(fit.with_changes([*fit.changes, *small_steps]))
    fitted_days = [int(day) for day in series.days]
    return CurveFit(curve, fitted_days, suspected_rate, shortfall, rate_between_steps)


def _outliers(series: Series, noise: float, is_single: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the days that are far from the moving median of five days. That median follows steps.

    A very large distance is gas, unless it is a single high reading.
    """
    if len(series.values) < 5:
        return np.zeros(len(series.values), bool)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(series.values, 2, "edge"), 5)
    excess = series.values - np.median(windows, axis=1)
    is_gas = (excess <= -LARGE_STEP) | ((excess >= LARGE_STEP) & ~is_single)
    return np.asarray((abs(excess) > max(_OUTLIER_SCORE * noise, _MIN_STEP)) & ~is_gas)


def _noise_model(daily: float, autocorrelation: float, min_season: float) -> Noise:
    return Noise(
        daily,
        autocorrelation,
        wander=max(_WANDER_PER_NOISE * daily, _MIN_WANDER),
        season=float(np.hypot(min_season, _SEASON_PER_NOISE * daily)),
    )


def _noise_from_residuals(fit: Fit, min_season: float) -> Noise:
    """Estimate the noise from a fit's residuals, which are clipped at five standard deviations."""
    count = len(fit.residuals)
    residuals = fit.residuals / fit.series.noise_factors
    bound = 5 * max(robust_sd(residuals), MIN_NOISE)
    residuals = np.clip(residuals, -bound, bound)
    sum_of_squares = residuals @ residuals
    # The nuisance terms use up about three degrees of freedom, and one more for every 25 days.
    degrees_of_freedom = max(count - fit.gas_terms - 3 - count / 25, 1)
    # A short series can be calm by chance, so both estimates get a margin that shrinks as it grows.
    daily = float(np.sqrt(sum_of_squares / degrees_of_freedom)) * (1 + 4 / degrees_of_freedom)
    autocorrelation = float(residuals[1:] @ residuals[:-1]) / max(float(sum_of_squares), 1e-12) + 5 / count
    autocorrelation = float(np.clip(autocorrelation, *_AUTOCORRELATION_RANGE))
    noise = _noise_model(max(daily, MIN_NOISE), autocorrelation, min_season)
    # The prior shrinks the fitted yearly wave, so the true one may be larger still.
    season = min(2 * fit.noise.season * fit.season_ratio, _MAX_SEASON)
    return noise._replace(season=max(noise.season, season))


def _search(fit: Fit, fixed: set[ChangePoint]) -> Fit:
    """Add change points one at a time, until no other is significant."""
    fit = _refine(fit, fixed)
    for _ in range(_MAX_CHANGES):
        if len(fit.changes) - len(fixed) >= _MAX_CHANGES or (best := _best_candidate(fit)) is None:
            break
        previous = fit.changes
        distant = {change for change in fit.changes if abs(change.day - best.day) > _REACH_DAYS}
        # A bend changes the fit everywhere.
        unmoved = fixed | {change for change in distant if change.kind == best.kind == "step"}
        fit = _refine(fit.with_changes([*fit.changes, best]), unmoved)
        if fit.changes == previous:
            break
    return fit


def _refine(fit: Fit, fixed: set[ChangePoint]) -> Fit:
    """Remove each change point in turn, and add the best candidate instead, if one is significant."""
    for removed in [change for change in fit.changes if change not in fixed]:
        fit = fit.with_changes([change for change in fit.changes if change != removed])
        if best := _best_candidate(fit):
            fit = fit.with_changes([*fit.changes, best])
    return fit


def _best_candidate(fit: Fit) -> ChangePoint | None:
    """Return the new change point with the highest z-score, of those that are significant and large."""
    days = fit.series.days
    best = None
    best_score = _SIGNIFICANT_SCORE
    for kind in _KINDS:
        sizes, scores = fit.candidates(kind)
        if kind == "bend":
            # Both of its segments must be long enough, or two bends would imitate a step that is too small.
            edges = np.array([days[0], *(day for day, other in fit.changes if other == "bend")])
            change_to_edge = abs(sizes) * abs(days[:, None] - edges).min(axis=1) / YEAR_DAYS
            change_to_end = abs(sizes) * (days[-1] - days) / YEAR_DAYS
            is_large = (change_to_edge >= MIN_GAS_STEP) & (np.arange(len(days)) >= _MIN_SLOPE_DAYS)
            is_large &= (change_to_end >= MIN_GAS_STEP) | (abs(sizes) >= FAST_RATE)
            # A rise in the last days is a top-up, which the coming days will show as a step.
            is_large &= (days < days[-1] - _RECENT_DAYS) | (sizes < 0) | (fit.final_slope <= -FAST_RATE)
        else:
            is_large = abs(sizes) >= _MIN_STEP
        scores = np.where(is_large, abs(scores), 0)
        # A single day at either end may be an outlier, so a change needs two days on each side.
        scores[:2] = 0
        scores[-1 if kind == "step" else -2 :] = 0
        if (score := float(scores.max())) >= best_score:
            best = ChangePoint(float(days[scores.argmax()]), kind)
            best_score = score
    return best


def _is_significant(fit: Fit, step: ChangePoint) -> bool:
    size, score = fit.size_and_score(step)
    return abs(size) >= LARGE_STEP or (abs(size) >= _MIN_STEP and abs(score) >= _SIGNIFICANT_SCORE)


def _small_steps(fit: Fit, recorded_days: set[float]) -> dict[ChangePoint, float]:
    """Return the steps that may be either gas or a change of the load, with their sizes.

    A step in the middle of a day shows as two, so the steps of neighbouring days are judged together.
    """
    sizes = {change: fit.size_and_score(change)[0] for change in fit.changes if change.kind == "step"}
    return {
        step: size
        for step, size in sizes.items()
        if step.day not in recorded_days
        and sum(abs(sizes.get(ChangePoint(step.day + shift, "step"), 0)) for shift in (-1, 0, 1))
        < MIN_GAS_STEP
    }


def _least_loss(curve: DensityCurve) -> float:
    """Return the lower end of the interval of the curve's whole loss."""
    return curve.lost(curve.first, curve.last).interval[0]


def _doubts_of_small_steps(
    sizes: dict[ChangePoint, float], false_loss: float, hidden: Sequence[HiddenLeak]
) -> list[Doubt]:
    """Return a doubt for each small step: a fall may be no loss, and a rise may be a top-up.

    A slope that is fitted across a fall loses more than the fall itself. So the falls share `false_loss`,
    which is what the curve has gained in loss by leaving the small steps out.
    """
    fallen = -sum(size for size in sizes.values() if size < 0)
    doubts = []
    for (day, _), size in sizes.items():
        if size < 0:
            doubts.append(Doubt(day, -size * max(false_loss / fallen, 1), 0))
        elif not any(leak.first <= day <= leak.last for leak in hidden):
            doubts.append(Doubt(day, 0, size))
    return doubts


def _add_bends_at_steps(fit: Fit, offset_days: set[float]) -> Fit:
    """Give the segment after a gas step its own slope, if a seal may have failed or have been repaired.

    That is assumed when gas has left. A refill leaves a leak as it was, unless the readings say otherwise.
    """
    days = fit.series.days
    # A day with a step of its own says nothing about the slope.
    plain_days = np.setdiff1d(days, [day for day, kind in fit.changes if kind == "step"])
    for step in [change for change in fit.changes if change.kind == "step" and change.day not in offset_days]:
        size, score = fit.size_and_score(step)
        is_gas_step = abs(size) >= MIN_GAS_STEP and abs(score) > _SUSPECT_SCORE
        edges = [-np.inf, *(day for day, kind in fit.changes if kind == "bend"), np.inf]
        days_to_edges = np.searchsorted(plain_days, edges) - np.searchsorted(plain_days, step.day)
        if not is_gas_step or abs(days_to_edges).min() < _MIN_SLOPE_DAYS:
            continue
        if size < 0 or abs(fit.candidates("bend")[1][days == step.day][0]) > _SUSPECT_SCORE:
            fit = fit.with_changes([*fit.changes, ChangePoint(step.day, "bend")])
    return fit


def _suspected_rate(fit: Fit) -> Estimate | None:
    """Return the rate after a suspected downward bend in the last segment, if there is one.

    Such a bend raises no alarm, but it prevents the verdict `tight`.
    """
    days = fit.series.days
    last_change = max((change.day for change in fit.changes), default=days[0])
    scores, step_scores = (
        np.where(days > last_change, fit.candidates(kind)[1], 0) for kind in ("bend", "step")
    )
    scores[-2:] = 0
    # A fall that is clearly a small step is a change of the load.
    if scores.min() > -_SUSPECT_SCORE or step_scores[:-2].min(initial=0) < scores.min() - _STEP_LEAD:
        return None
    with_bend = fit.with_changes([*fit.changes, ChangePoint(float(days[scores.argmin()]), "bend")])
    return _curve_of(with_bend, 1).rate(float(days[-1]))


def _curve_of(fit: Fit, reference: float) -> DensityCurve:
    """Return the gas's part of the fit, without the nuisance terms."""
    coefficients: Vector = np.r_[fit.level, fit.coefficients[1 : fit.gas_terms]]
    covariance = fit.covariance[: fit.gas_terms, : fit.gas_terms].tolist()
    first, last = fit.series.days[[0, -1]].tolist()
    return DensityCurve(first, last, reference, fit.changes, coefficients.tolist(), covariance, [])
