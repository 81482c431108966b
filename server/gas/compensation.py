"""Temperature compensation of each day's density, from its hourly readings.

A sensor measures the tank's pressure, but its own temperature. Its density is wrong whenever the two warm up
or cool down at different speeds, and most of all in sunshine. Each part of the day has its own errors. So the
day is divided into slots, and each slot is corrected for how the temperature has changed around it. The day's
density is the mean of its slots, weighted by the inverse of their noise variance.

Densities are in percent of the reference density.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from server.gas.days import Day
from server.gas.regression import MIN_NOISE, Matrix, Vector, noise_sd, robust_sd
from server.gas.work import LARGE_STEP

_SLOT_HOURS = 4
_SLOTS = 24 // _SLOT_HOURS
#: A slot's temperature is compared with those of the slots that are this many earlier.
_LAGS = (-1, 1, 2, 3, 6)
#: A slot is used if it has readings on this many days.
_MIN_DAYS = 20
#: A value that is off by this many standard deviations is not caused by the weather.
_OUTLIER_SCORE = 5
#: The errors shrink with the density, so a day with less than this many percent is not corrected.
_MIN_DENSITY = 50


class Compensated(NamedTuple):
    """Each day's density and its standard error. Both are NaN for a day that could not be corrected."""

    values: Vector
    errors: Vector


def compensate(days: Sequence[Day], reference: float) -> Compensated:
    """Return the days' densities without the errors that the temperature explains."""
    numbers = np.array([day.number for day in days])
    medians = np.array([day.density for day in days]) / reference * 100
    densities, kelvins = _by_slot(days)
    densities = densities / reference * 100
    densities[(abs(densities - medians[:, None]) >= LARGE_STEP) | (medians[:, None] < _MIN_DENSITY)] = np.nan
    is_stuck = np.array([False, *(_same_temperature(*pair) for pair in pairwise(days))])
    kelvins[is_stuck] = np.nan
    changes = _temperature_changes(numbers, kelvins)

    values, errors = np.full((2, len(days)), np.nan)
    # The days without a temperature keep the weather's errors, so their noise is estimated separately.
    has_temperature = np.isfinite(kelvins).any(axis=1)
    for part in (has_temperature, ~has_temperature):
        values[part], errors[part] = _mean_of_slots(densities[part], medians[part], changes[part])
    return Compensated(values, errors)


def _mean_of_slots(densities: Matrix, medians: Vector, changes: Matrix) -> Compensated:
    """Correct each slot, and return each day's weighted mean. `medians` are the days' plain densities."""
    corrected = np.full(densities.shape, np.nan)
    noise = np.ones(_SLOTS)
    for slot in range(_SLOTS):
        known = np.isfinite(densities[:, slot])
        if known.sum() >= _MIN_DAYS:
            values = _without_effect(densities[known, slot], changes[known, slot])
            corrected[known, slot] = values - np.median(values - medians[known])
            noise[slot] = max(noise_sd(values), MIN_NOISE)

    weights = np.where(_agrees_with_its_day(corrected, noise), noise**-2, 0)
    totals = np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)
    return Compensated(np.nansum(corrected * weights, axis=1) / totals, totals**-0.5)


def _same_temperature(day: Day, other: Day) -> bool:
    """Return whether the thermometer showed one and the same value throughout both days."""
    return day.kelvin == other.kelvin and day.kelvin_swing == other.kelvin_swing == 0


def _by_slot(days: Sequence[Day]) -> tuple[Matrix, Matrix]:
    """Return the mean densities and temperatures, with a row for each day and a column for each slot."""
    rows = [(index, *hour) for index, day in enumerate(days) for hour in day.hours]
    indexes, hours, *columns = np.array(rows, float).reshape(-1, 4).T
    cells = (indexes * _SLOTS + hours // _SLOT_HOURS).astype(int)

    def means(values: Vector) -> Matrix:
        known = np.isfinite(values)
        sums = np.bincount(cells[known], values[known], len(days) * _SLOTS)
        counts = np.bincount(cells[known], minlength=len(days) * _SLOTS)
        return np.asarray(sums / np.where(counts > 0, counts, np.nan)).reshape(-1, _SLOTS)

    return means(columns[0]), means(columns[1])


def _temperature_changes(numbers: Vector, kelvins: Matrix) -> Matrix:
    """Return, for each day, slot and lag, by how much the temperature has risen more than usual."""
    known = np.isfinite(kelvins)
    if not known.any():
        return np.zeros((*kelvins.shape, len(_LAGS)))
    # Without its usual daily cycle, the temperature is smooth enough to interpolate where frames are missing.
    anomalies = kelvins - np.nansum(kelvins, axis=0) / np.maximum(known.sum(axis=0), 1)
    times = numbers[:, None] * _SLOTS + np.arange(_SLOTS)
    now, *others = (np.interp(times - lag, times[known], anomalies[known]) for lag in (0, *_LAGS))
    return np.stack([now - other for other in others], axis=-1)


def _without_effect(values: Vector, causes: Matrix) -> Vector:
    """Take the linear effect of the causes out of the values.

    It is fitted to the differences from day to day, because a leak hardly shows in those.
    """
    differences = np.diff(values) - np.median(np.diff(values))
    is_usual = abs(differences) <= _OUTLIER_SCORE * max(robust_sd(differences), MIN_NOISE)
    effects = np.linalg.lstsq(np.diff(causes, axis=0)[is_usual], differences[is_usual], rcond=1e-3)[0]
    return np.asarray(values - causes @ effects)


def _agrees_with_its_day(values: Matrix, noise: Vector) -> NDArray[np.bool_]:
    """Mark the values that are near their day's median. The others may be from before or after a refill."""
    has_values = np.isfinite(values).any(axis=1, keepdims=True)
    middle = np.nanmedian(np.where(has_values, values, 0), axis=1)
    return np.asarray(abs(values - middle[:, None]) <= _OUTLIER_SCORE * np.maximum(noise, np.median(noise)))
