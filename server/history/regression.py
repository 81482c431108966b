"""A line through daily values, beside the effects that could pass for one."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import mul
from statistics import fmean, median
from typing import NamedTuple

YEAR_DAYS = 365.25

# What is believed before the data, as standard deviations in percent of the density. These are our own
# assumptions, and no maker's figures. They widen the interval until the data can tell the effects apart.
_SEASON = 0.2
_SEASON_BESIDE_TEMPERATURE = 0.08
_PER_KELVIN = 0.03
_DRIFT = 0.05  # a year, of the sensor itself
_ANYTHING = 1e4

_LEAST_NOISE = 0.002
_OUTLIER = 4
_DROP_DAYS = 3
_LEAST_DROP = 0.5
_MOST_CORRELATION = 0.95


class Day(NamedTuple):
    #: Days since 1970.
    number: int
    density: float
    kelvin: float | None = None


class Line(NamedTuple):
    #: At the last day.
    level: float
    #: In percent of `level` a year, as is its standard error.
    loss: float
    error: float
    #: The last days all lie far below it. They were left out as outliers, but are no such thing.
    has_dropped: bool


def noise_of(deviations: Sequence[float]) -> float:
    """A standard deviation that outliers do not sway."""
    centre = median(deviations)
    return 1.4826 * median(abs(one - centre) for one in deviations)


def fit_line(days: Sequence[Day]) -> Line:
    scale = median(day.density for day in days) / 100
    rows, priors = _design(days)
    values = [day.density / scale for day in days]
    noise = max(noise_of([b - a for a, b in pairwise(values)]), _LEAST_NOISE)
    latest = list(zip(rows, values, strict=True))[-_DROP_DAYS:]
    for _ in range(3):
        weights, _ = _solve(rows, values, priors, noise**2)
        residuals = [value - sum(map(mul, row, weights)) for row, value in zip(rows, values, strict=True)]
        centre, limit = median(residuals), _OUTLIER * max(noise_of(residuals), 5 * _LEAST_NOISE)
        kept = [index for index, residual in enumerate(residuals) if abs(residual - centre) <= limit]
        rows, values = [rows[i] for i in kept], [values[i] for i in kept]
        residuals = [residuals[i] for i in kept]
        # A season that shows itself larger than was believed may be larger still.
        priors[2] = priors[3] = max(priors[2], 1.5 * math.hypot(weights[2], weights[3]))
    weights, variance = _solve(rows, values, priors, _effective_variance(residuals, len(priors)))
    has_dropped = all(sum(map(mul, row, weights)) - value > max(limit, _LEAST_DROP) for row, value in latest)
    # Level and loss are those of the line alone, without season and temperature.
    share = 100 / weights[0]
    return Line(
        weights[0] * scale, -weights[1] * share, math.hypot(math.sqrt(variance) * share, _DRIFT), has_dropped
    )


def _design(days: Sequence[Day]) -> tuple[list[list[float]], list[float]]:
    """Columns for the level, the slope, the season and the temperature, and the prior of each."""
    known = [day.kelvin for day in days if day.kelvin is not None]
    has_temperature = len(known) > 0.9 * len(days) and noise_of(known) > 1
    usual = fmean(known) if known else 0
    rows = []
    for day in days:
        years = (day.number - days[-1].number) / YEAR_DAYS
        warmth = day.kelvin - usual if has_temperature and day.kelvin is not None else 0
        rows.append([1, years, math.sin(math.tau * years), math.cos(math.tau * years), warmth])
    season = _SEASON_BESIDE_TEMPERATURE if has_temperature else _SEASON
    return rows, [_ANYTHING, _ANYTHING, season, season, _PER_KELVIN]


def _effective_variance(residuals: list[float], parameters: int) -> float:
    """Days that resemble their neighbours count for less than one each."""
    count, squares = len(residuals), sum(map(mul, residuals, residuals))
    variance: float = max(squares / max(count - parameters, 1), _LEAST_NOISE**2)
    if not squares:
        return variance
    # Slow wander under white noise hardly shows from one day to the next, so longer lags are added up too.
    lags = range(1, max(min(count // 4, 30), 2))
    correlations = [sum(map(mul, residuals, residuals[lag:])) / squares for lag in lags]
    next_day: float = min(max(correlations[0] + parameters / count, 0), _MOST_CORRELATION)
    summed: float = 1 + 2 * sum(max(one, 0) for one in correlations)
    return variance * max((1 + next_day) / (1 - next_day), summed)


def _solve(
    rows: list[list[float]], values: list[float], priors: list[float], variance: float
) -> tuple[list[float], float]:
    """The posterior's weights, and the variance of the slope."""
    columns = list(zip(*rows, strict=True))
    size = len(columns)
    # Gauss-Jordan on [precision | right-hand side | the slope's unit vector]
    matrix = [
        [sum(map(mul, one, other)) + (i == j) * variance / priors[i] ** 2 for j, other in enumerate(columns)]
        + [sum(map(mul, one, values)), float(i == 1)]
        for i, one in enumerate(columns)
    ]
    for i in range(size):
        pivot = [entry / matrix[i][i] for entry in matrix[i]]
        matrix = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in matrix]
        matrix[i] = pivot
    return [row[size] for row in matrix], matrix[1][size + 1] * variance
