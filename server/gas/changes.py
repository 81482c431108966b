"""Finding where a loss begins, ends or steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from server.gas.course import FAST, REAL_STEP, Amount, Change, Course
from server.gas.days import YEAR_DAYS, Day
from server.gas.regression import Fit, Noise, Series, Vector, spread_of

# These sizes, in percent, were chosen on simulated compartments, and are no maker's figures.
_LEAST_NOISE = 0.004
#: Slow errors have the same causes as quick ones, so they are believed to grow with them.
_WANDER_PER_NOISE = 0.8
_SEASON_PER_NOISE = 1.0
_SEASON_PER_SWING = 0.1
_LEAST_WANDER = 0.015
_LEAST_SEASON = 0.14
_MOST_SEASON = 0.8
_LEAST_SEASON_WITHOUT_THERMOMETER = 0.2
_PER_KELVIN = 0.03
#: A change counts from so many standard errors on, and if it moves the density by so much.
_CERTAIN = 5.5
_SUSPECT = 3.3
_LEAST_BEND = 1.0
_LEAST_STEP = 0.3
_MOST_CHANGES = 24
_OUTLIER = 6
_KINDS: tuple[Literal["step", "bend"], ...] = ("step", "bend")


class Findings(NamedTuple):
    course: Course
    #: The days that it rests on.
    days: list[int]
    #: The rate, if a loss that may just have begun is real.
    suspected_rate: Amount | None
    #: How far the last day lies below the course, if that is too far to be noise.
    last_shortfall: float


def find_course(days: Sequence[Day], recorded: Sequence[int] = ()) -> Findings:
    """Of two days or more. `recorded` are the days on which an operator says that gas was added."""
    usual = float(np.quantile([day.density for day in days if day.density > 0], 0.75))
    series, least_season = _series(days, usual)
    recorded = [day for day in recorded if not _has_step_near(series, day)]
    # The day of a refill mixes both fillings.
    mixed = np.isin(series.days, recorded)
    series = series.where(~mixed) if (~mixed).sum() >= 2 else series
    known = {
        Change(float(series.days[series.days > day][0]), "step")
        for day in recorded
        if series.days[0] <= day < series.days[-1]
    }
    quick = _quick_noise(series)
    series = series.where(~_spikes(series, quick) | np.isin(series.days, [one.day for one in known]))

    fit = Fit(series, _noise(quick, 0.3, least_season), tuple(sorted(known)))
    for _ in range(2):
        fit = _searched(fit, known)
        fit = replace(fit, noise=_measured_noise(fit, least_season))
    fit = _searched(fit, known)
    shortfall = -float(fit.residuals[-1])
    is_far = abs(shortfall) > _OUTLIER * fit.noise.daily * series.roughness[-1]
    refills = {
        one.day
        for one in fit.changes
        if one.kind == "step" and (one in known or fit.score_of(one)[0] >= REAL_STEP)
    }
    fit = _with_free_stretches(fit)
    return Findings(
        _course(fit, usual, refills),
        [int(day) for day in series.days],
        _suspected_rate(fit),
        shortfall * is_far,
    )


def _series(days: Sequence[Day], usual: float) -> tuple[Series, float]:
    numbers, densities, swings, counts, kelvins, kelvin_swings = np.array(days, float).T
    swings = swings / usual * 100
    has_thermometer = np.isfinite(kelvins).mean() > 0.9 and spread_of(kelvins[np.isfinite(kelvins)]) > 0.3
    share = np.where(counts > 0, np.minimum(counts / max(float(np.median(counts)), 1), 1), 1)
    typical = float(np.median(swings))
    # A day with few readings has seen only a part of the daily swing. One with a step in it has a false one.
    columns = [np.where(share > 0.7, np.minimum(swings, 3 * typical) - typical, 0) * 0.3]
    if has_thermometer:
        warmth = np.nan_to_num(kelvins - np.nanmedian(kelvins))
        # The gas follows a change of weather later than the sensor does.
        warming = np.gradient(warmth, numbers)
        sunshine = np.where(share > 0.7, np.nan_to_num(kelvin_swings - np.nanmedian(kelvin_swings)), 0)
        columns += [_PER_KELVIN * one for one in (warmth, warming, sunshine)]
    series = Series(numbers, densities / usual * 100, np.ones(len(days)), np.column_stack(columns))
    partial = np.hypot(1 / np.sqrt(share), (1 - share) * typical / 2 / _quick_noise(series))
    least = _LEAST_SEASON if has_thermometer else _LEAST_SEASON_WITHOUT_THERMOMETER
    return replace(series, roughness=partial), max(least, _SEASON_PER_SWING * typical)


def _has_step_near(series: Series, day: int) -> bool:
    """Then the search finds the very day, which a record from memory may have missed."""
    jumps = np.diff(series.values)[abs(series.days[1:] - day) <= 3]
    return bool(len(jumps) and jumps.max() > max(2 * REAL_STEP, 2 * _OUTLIER * _quick_noise(series)))


def _quick_noise(series: Series) -> float:
    """From day to day, which neither a step nor a steady loss sways."""
    gaps = np.diff(series.days)
    moves = np.diff(series.values)
    return max(spread_of(moves - gaps * np.median(moves / gaps)), _LEAST_NOISE)


def _spikes(series: Series, noise: float) -> "np.typing.NDArray[np.bool_]":
    """Days far from the median of the five around them, which a step or a slope is not."""
    if len(series.values) < 5:
        return np.zeros(len(series.values), bool)
    around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(series.values, 2, "edge"), 5), axis=1)
    return np.asarray(abs(series.values - around) > max(_OUTLIER * noise, _LEAST_STEP))


def _noise(daily: float, kept: float, least_season: float) -> Noise:
    return Noise(
        daily,
        kept,
        max(_WANDER_PER_NOISE * daily, _LEAST_WANDER),
        float(np.hypot(least_season, _SEASON_PER_NOISE * daily)),
    )


def _measured_noise(fit: Fit, least_season: float) -> Noise:
    residuals, count = fit.residuals / fit.series.roughness, len(fit.residuals)
    bound = 5 * max(spread_of(residuals), _LEAST_NOISE)
    residuals = np.clip(residuals, -bound, bound)
    # The fit has used up some of the noise, and a few days can be calm by luck.
    freedom = max(count - fit.size - 3 - count / 25, 1)
    daily = max(float(np.sqrt(residuals @ residuals / freedom)) * (1 + 4 / freedom), _LEAST_NOISE)
    kept = float(residuals[1:] @ residuals[:-1]) / max(float(residuals @ residuals), 1e-12) + 5 / count
    noise = _noise(daily, float(np.clip(kept, 0.1, 0.8)), least_season)
    # A season that shows itself larger than was believed may be larger still.
    return noise._replace(
        season=max(noise.season, min(2 * fit.noise.season * fit.season_strain, _MOST_SEASON))
    )


def _searched(fit: Fit, known: set[Change]) -> Fit:
    fit = _settled(fit, known)
    for _ in range(_MOST_CHANGES):
        if len(fit.changes) - len(known) >= _MOST_CHANGES or (found := _best(fit, _CERTAIN)) is None:
            break
        before, fit = fit.changes, _settled(fit.with_changes([*fit.changes, found]), known)
        if fit.changes == before:
            break
    return fit


def _settled(fit: Fit, known: set[Change]) -> Fit:
    """Each change in turn is taken out, and put back where it then fits best, if anywhere."""
    for change in [one for one in fit.changes if one not in known]:
        fit = fit.with_changes([one for one in fit.changes if one != change])
        if found := _best(fit, _CERTAIN):
            fit = fit.with_changes([*fit.changes, found])
    return fit


def _best(fit: Fit, least_score: float) -> Change | None:
    days, best = fit.series.days, None
    for kind in _KINDS:
        sizes, scores = fit.prospects(kind)
        reach = np.minimum(days - days[0], days[-1] - days) / YEAR_DAYS
        is_large = (
            (abs(sizes) * reach >= _LEAST_BEND) | (abs(sizes) >= FAST)
            if kind == "bend"
            else abs(sizes) >= _LEAST_STEP
        )
        scores = np.where(is_large, abs(scores), 0)
        # A single day at either end may be an outlier.
        scores[:2], scores[-1 if kind == "step" else -2 :] = 0, 0
        if (score := float(scores.max())) >= least_score:
            least_score, best = score, Change(float(days[scores.argmax()]), kind)
    return best


def _with_free_stretches(fit: Fit) -> Fit:
    """After a real step, the earlier slope says nothing: a seal has failed, or has been mended."""
    days, changes = fit.series.days, set(fit.changes)
    for step in (one for one in fit.changes if one.kind == "step"):
        size, score = fit.score_of(step)
        is_real = abs(size) >= REAL_STEP and abs(score) > _SUSPECT
        has_bend = any(abs(day - step.day) <= 3 for day, kind in fit.changes if kind == "bend")
        if is_real and not has_bend and min((days > step.day).sum(), (days < step.day).sum()) >= 4:
            changes.add(Change(step.day, "bend"))
    return fit.with_changes(list(changes))


def _suspected_rate(fit: Fit) -> Amount | None:
    """A bend that is not certain raises no alarm, but it forbids an all-clear."""
    days = fit.series.days
    scores = np.where(
        days > max((one.day for one in fit.changes), default=days[0]), fit.prospects("bend")[1], 0
    )
    scores[-2:] = 0
    if scores.min() > -_SUSPECT:
        return None
    bent = fit.with_changes([*fit.changes, Change(float(days[scores.argmin()]), "bend")])
    return _course(bent, 1, set()).rate(float(days[-1]))


def _course(fit: Fit, usual: float, refills: set[float]) -> Course:
    weights: Vector = np.r_[fit.level, fit.weights[1 : fit.size]]
    covariance = fit.covariance[: fit.size, : fit.size].tolist()
    first, last = fit.series.days[[0, -1]].tolist()
    return Course(first, last, usual, fit.changes, weights.tolist(), covariance, sorted(refills))
