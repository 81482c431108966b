"""Finding top-ups that are made at any time, whenever enough gas is missing.

A change of the load also moves the density suddenly, but in both directions, and with no fall in between.
This module compares many hypotheses: no top-ups, and leaks of different rates with top-ups of different
sizes. A Kalman filter follows the density under each, and gives its likelihood.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from server.gas.days import YEAR_DAYS
from server.gas.regression import Matrix, Series, Vector, noise_sd
from server.model.leak_trend import HiddenLeak

#: Each rate is this multiple of the one before it.
_RATE_FACTOR = 1.25
#: Each leak is a rate and the size of its top-ups, which come every 5 to 500 days.
_LEAKS = [
    (rate, size)
    for rate, size in product(0.5 * _RATE_FACTOR ** np.arange(22), (0.22, 0.42, 0.8))
    if 5 < size / rate * YEAR_DAYS < 500
]
#: Each noise model is a factor for the estimated noise, and an autocorrelation from day to day. One factor is
#: below 1, because a sawtooth makes the estimate too high.
_NOISES = ((0.6, 0), (1, 0), (1.1, 0.4), (1.3, 0.8))
#: The standard deviation of a change of the load.
_SHIFT_SIZES = (0.04, 0.12, 0.3)
#: These have one entry for each hypothesis.
_RATE, _SIZE, _NOISE_FACTOR, _AUTOCORRELATION, _SHIFT_SIZE = np.array(
    [(*leak, *noise, shift) for leak, noise, shift in product([(0, 1), *_LEAKS], _NOISES, _SHIFT_SIZES)]
).T
_IS_LEAK = _RATE > 0
_INTERVAL_DAYS = _SIZE / np.where(_IS_LEAK, _RATE, np.nan) * YEAR_DAYS

#: The standard deviation of a top-up, as a share of its size.
_SIZE_SPREAD = 0.2
_SHIFTS_PER_DAY = 0.025
#: The level also wanders each day, by this share of the noise.
_WANDER_PER_NOISE = 0.2
#: This share of the days has this multiple of the usual noise.
_OUTLIER_SHARE = 0.05
_OUTLIER_NOISE = 2.5
#: Now and then the curve misses the density by far, for example during a burst.
_MISFITS_PER_DAY = 0.001
_MISFIT_SIZE = 5
_MIN_NOISE = 0.01
#: Above this noise, the rates and sizes grow with it, because it hides larger top-ups.
_USUAL_NOISE = 0.1

#: Evidence is the logarithm of a Bayes factor. From these values, top-ups are possible, likely and certain.
#: The first is negative, because a compartment is tight only if there is evidence against top-ups.
_POSSIBLE = -2
_LIKELY = 4
_CERTAIN = 15
#: A shorter history cannot rule out rare top-ups. Its interval is wide for other reasons.
_MIN_DAYS_TO_RULE_OUT = 250
#: Top-ups can begin or end after each block of so many days, if that adds `_CERTAIN` to the evidence.
_BLOCK_DAYS = 28
#: A rate is ruled out if its log-likelihood is this much below that of the best one.
_RULED_OUT = 3
#: The filter misses some top-ups, so the true rate may be this multiple of the highest that it finds.
_RATE_MARGIN = 1.5


def irregular_top_ups(series: Series) -> list[HiddenLeak]:
    """Return the parts of the history in which top-ups are possible."""
    noise = max(noise_sd(series.values), _MIN_NOISE)
    scale = max(noise / _USUAL_NOISE, 1)
    daily = _log_likelihoods(replace(series, values=series.values / scale), noise / scale)
    starts = np.arange(0, len(daily) - _BLOCK_DAYS + 1, _BLOCK_DAYS)
    blocks = np.add.reduceat(daily, starts)
    edges = series.days[[*starts, -1]].tolist()
    leaks = []
    for first, end in pairwise(_best_division(blocks)):
        likelihoods = blocks[first:end].sum(axis=0)
        days = edges[end] - edges[first]
        evidence = float(_evidence(likelihoods, days))
        if evidence >= _LIKELY or (days > _MIN_DAYS_TO_RULE_OUT and _evidence(likelihoods) >= _POSSIBLE):
            rates = (scale * rate for rate in _rates(likelihoods, evidence))
            leaks.append(HiddenLeak(edges[first], edges[end], *rates))
    return leaks


def _log_likelihoods(series: Series, noise: float) -> Matrix:
    """Return the log-likelihood of each day (row) under each hypothesis (column).

    A day is one of five kinds: ordinary, an outlier, a change of the load, a misfit, or a top-up. The filter
    updates the level for each kind, and merges the results by their probabilities.
    """
    zero = np.zeros(len(_RATE))
    jumps = np.array([zero, zero, zero, zero, _SIZE])
    jump_variances = np.array([zero, zero, _SHIFT_SIZE, zero + _MISFIT_SIZE, _SIZE_SPREAD * _SIZE]) ** 2
    noise_variances = np.outer([1, _OUTLIER_NOISE, 1, 1, 1], noise * _NOISE_FACTOR) ** 2
    fall_per_day = _RATE / YEAR_DAYS
    level, variance, residual = zero + series.values[0], zero + 1, zero
    # The loss since the last top-up, as a share of a top-up.
    missing = zero + 0.5
    likelihoods = []
    gaps = np.diff(series.days, prepend=series.days[0])
    for gap, value, noise_factor in zip(gaps, series.values, series.noise_factors, strict=True):
        growth = fall_per_day * gap / _SIZE
        missing = missing + growth
        # The more gas is missing, the sooner it is topped up. With this factor, that is at 1 on average.
        top_up = -np.expm1(-2.1 * missing**2 * growth)
        shift, misfit = -np.expm1(-_SHIFTS_PER_DAY * gap), -np.expm1(-_MISFITS_PER_DAY * gap)
        shares = [(1 - shift) * (1 - _OUTLIER_SHARE), (1 - shift) * _OUTLIER_SHARE, shift]
        priors = np.vstack([np.outer(shares, 1 - top_up), zero + misfit, top_up])

        levels = level - fall_per_day * gap + jumps
        variances = variance + (_WANDER_PER_NOISE * noise) ** 2 * gap + jump_variances
        spreads = variances + noise_variances * noise_factor**2
        errors = value - levels - _AUTOCORRELATION**gap * residual
        weights = priors * np.exp(-np.minimum(errors**2 / spreads, 1000) / 2) / np.sqrt(spreads)
        likelihoods.append(weights.sum(axis=0))
        weights /= likelihoods[-1]

        gains = variances / spreads
        levels += gains * errors
        level = (weights * levels).sum(axis=0)
        variance = (weights * ((1 - gains) * variances + (levels - level) ** 2)).sum(axis=0)
        residual = value - level
        missing *= 1 - weights[-1]
    return np.asarray(np.log(likelihoods))


def _best_division(blocks: Matrix) -> list[int]:
    """Divide the blocks into the parts that give the most evidence together, and return their edges."""
    totals = np.vstack([0 * blocks[0], np.cumsum(blocks, axis=0)])
    # For each number of blocks: the best score, and the division that gives it.
    scores, divisions = [0.0], [[0]]
    for end in range(1, len(totals)):
        days = (end - np.arange(end, dtype=float))[:, None] * _BLOCK_DAYS
        candidates = scores + np.maximum(_evidence(totals[end] - totals[:end], days), 0) - _CERTAIN
        scores.append(float(candidates.max()))
        divisions.append([*divisions[int(candidates.argmax())], end])
    return divisions[-1]


def _evidence(likelihoods: Matrix, days: float | Matrix = np.inf) -> Vector:
    """Return the evidence for top-ups. The last axis has the log-likelihood of each hypothesis.

    Only leaks with at least two top-ups in that many days count, since a fall alone may be the season.
    """
    shares = np.exp(np.maximum(likelihoods - likelihoods.max(axis=-1, keepdims=True), -700))
    of_leaks = (shares * (days > 2 * _INTERVAL_DAYS)).sum(axis=-1) / _IS_LEAK.sum()
    return np.asarray(np.log(of_leaks / shares[..., ~_IS_LEAK].mean(axis=-1)))


def _rates(likelihoods: Vector, evidence: float) -> tuple[float, float, float]:
    """Return the expected, the highest and the lowest rate of the leak."""
    rates = _RATE[_IS_LEAK & (likelihoods > likelihoods[_IS_LEAK].max() - _RULED_OUT)]
    probability = 1 / (1 + np.exp(min(_LIKELY - evidence, 50)))
    lowest = rates.min() / _RATE_FACTOR if evidence >= _CERTAIN else 0
    return float(probability * _best_rate(likelihoods)), float(_RATE_MARGIN * rates.max()), float(lowest)


def _best_rate(likelihoods: Vector) -> float:
    """Return the most likely rate. Between the rates that were tried, the log-likelihood is a parabola."""
    rates = np.unique(_RATE[_IS_LEAK])
    by_rate = np.array([likelihoods[rate == _RATE].max() for rate in rates])
    best = int(by_rate.argmax())
    if best in (0, len(rates) - 1):
        return float(rates[best])
    square, linear, _ = np.polyfit(rates[best - 1 : best + 2], by_rate[best - 1 : best + 2], 2)
    return float(-linear / (2 * square))
