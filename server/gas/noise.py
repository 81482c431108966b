"""Estimating the size of everything in a compartment's readings that is not gas, in percent.

The constants were tuned on simulated compartments (see `benchmarks/leak_trend.py`). None of them is a
manufacturer's figure.
"""

import numpy as np

from server.gas.regression import MIN_NOISE, Fit, Noise, robust_sd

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


def initial_noise(daily: float, min_season: float) -> Noise:
    """Return the noise for the first search, from that between neighbouring days."""
    return _noise_model(daily, _INITIAL_AUTOCORRELATION, min_season)


def noise_from_residuals(fit: Fit, min_season: float) -> Noise:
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


def _noise_model(daily: float, autocorrelation: float, min_season: float) -> Noise:
    return Noise(
        daily,
        autocorrelation,
        wander=max(_WANDER_PER_NOISE * daily, _MIN_WANDER),
        season=float(np.hypot(min_season, _SEASON_PER_NOISE * daily)),
    )
