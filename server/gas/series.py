"""Turning a compartment's days into the series that is fitted, in percent of the reference density."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from server.gas.compensation import compensate
from server.gas.days import Day
from server.gas.regression import MIN_NOISE, Series, Vector, robust_sd

#: The lowest prior standard deviation of the yearly wave. It grows with the daily swing.
_MIN_SEASON = 0.14
_MIN_SEASON_WITHOUT_THERMOMETER = 0.2
_SEASON_PER_SWING = 0.1
#: The expected error of a day's density for each kelvin, and for each percent of unusual daily swing.
_ERROR_PER_KELVIN = 0.03
_ERROR_PER_SWING = 0.3
#: A day's swing is used only if the day has more than this share of the usual number of readings.
_MIN_COVERAGE = 0.7
#: The expected offset of a single daily reading from the mean of its day. This is our assumption.
_ERROR_OF_ONE_READING = 0.5
#: The reporting interval is judged from the number of readings on this many days in a row.
_INTERVAL_WINDOW_DAYS = 15


def make_series(days: Sequence[Day], reference: float) -> tuple[Series, float]:
    """Return the days as a series, and the lowest prior size of its yearly wave.

    A day has its compensated density if its hours are known. Otherwise it has its median, and the fit must
    find the effect of the weather from the day's swings.
    """

    def column(name: str) -> Vector:
        return np.array([getattr(day, name) for day in days], float)

    numbers, counts, kelvins = column("number"), column("readings"), column("kelvin")
    medians, swings, lowest = (column(name) / reference * 100 for name in ("density", "swing", "lowest"))
    compensated = compensate(days, reference)
    is_median = np.isnan(compensated.values)

    typical_swing = float(np.median(swings))
    coverage = np.where(counts > 0, np.minimum(counts / max(float(np.median(counts)), 1), 1), 1)

    def unusual(values: Vector) -> Vector:
        is_used = is_median & (coverage > _MIN_COVERAGE) & np.isfinite(values)
        return np.where(is_used, values - (np.median(values[is_used]) if is_used.any() else 0), 0)

    # Sunshine lowers some of a day's readings. The median is disturbed most when it is one of them.
    # A day with a step in it has a false swing, so swings are capped.
    disturbances = [
        _ERROR_PER_SWING * unusual(np.minimum(spread, 3 * typical_swing))
        for spread in (swings, medians - lowest)
    ]
    disturbances.append(_offset_of_interval(counts))
    # The temperature is useful only if nearly every day has one, and if it varies.
    has_thermometer = np.isfinite(kelvins).mean() > 0.9 and robust_sd(kelvins[np.isfinite(kelvins)]) > 0.3
    if has_thermometer:
        temperature = np.nan_to_num(kelvins - np.nanmedian(kelvins))
        # The gas follows a change of weather later than the sensor does.
        warming = np.gradient(temperature, numbers) * is_median
        sunshine = unusual(column("kelvin_swing"))
        disturbances += [_ERROR_PER_KELVIN * values for values in (temperature, warming, sunshine)]

    series = Series(numbers, medians, np.ones(len(days)), np.column_stack(disturbances))
    noise_of_medians = day_to_day_noise(series)
    # A day with few readings averages out less noise, and has seen only a part of the daily swing.
    missed_swing = (1 - coverage) * typical_swing / 2
    noise = np.hypot(noise_of_medians / np.sqrt(coverage), missed_swing)
    series = replace(series, values=np.where(is_median, medians, compensated.values))
    if (~is_median).sum() >= 2:
        relative_errors = compensated.errors / np.nanmedian(compensated.errors)
        noise = np.where(is_median, noise, day_to_day_noise(series.where(~is_median)) * relative_errors)
    series = replace(series, noise_factors=noise / np.median(noise) * series.fullness)

    min_season = _MIN_SEASON if has_thermometer else _MIN_SEASON_WITHOUT_THERMOMETER
    return series, max(min_season, _SEASON_PER_SWING * typical_swing)


def _offset_of_interval(counts: Vector) -> Vector:
    """Return the expected size of each day's offset from the others, if the reporting interval has changed.

    A few readings that are always taken at the same times see only a part of the daily swing.
    """
    padded = np.pad(np.maximum(counts, 1), _INTERVAL_WINDOW_DAYS // 2, "reflect")
    usual_counts = np.median(np.lib.stride_tricks.sliding_window_view(padded, _INTERVAL_WINDOW_DAYS), axis=1)
    offsets = _ERROR_OF_ONE_READING / usual_counts
    return np.asarray(offsets - np.median(offsets))


def day_to_day_noise(series: Series) -> float:
    """Estimate the noise from the differences between days. A step or a steady loss does not affect it."""
    gaps = np.diff(series.days)
    differences = np.diff(series.values)
    deviations = (differences - gaps * np.median(differences / gaps)) / series.fullness[1:]
    return max(robust_sd(deviations), MIN_NOISE)
