"""Finding top-ups that are made by the calendar. Each test returns the rate of the leak, or 0."""

import numpy as np

from server.gas.days import YEAR_DAYS
from server.gas.regression import Series, Vector, noise_sd, robust_sd

#: Fewer days are not tested.
MIN_DAYS = 28
#: The shortest and the longest period in days, and the smallest size and z-score of a sawtooth.
_PERIODS = (8, 32)
_MIN_SIZE = 0.1
_MIN_SCORE = 5.5
_HARMONICS = np.arange(1, 5)
_PHASES = 24

#: The load is taken to be the same on this many days in a row. A local weekend touches three UTC days.
_WORKING_DAYS = 4
#: A weekly pattern must differ from one of the load by this many standard errors.
_MIN_WEEKLY_SCORE = 3
#: Its working days must also differ from each other by this many percent.
_MIN_DIFFERENCE = 0.025
#: A strong weekend also leaves traces on the other days, up to this share of its size.
_WEEKEND_TRACES = 0.1


def weekday_means(series: Series) -> Vector:
    """Return, for each day, the mean of all days that are the same day of the week."""
    return np.asarray(_weekly_pattern(series)[series.days.astype(int) % 7])


def periodic_top_ups(series: Series) -> float:
    """Fit a sawtooth of every period and phase, and return the rate of the best one if it is significant."""
    if len(series.days) < MIN_DAYS:
        return 0
    offsets = (series.days - series.days[0]).astype(int)
    # The padding makes the frequencies so dense that the highest harmonic stays in phase.
    padded = np.zeros(16 * (offsets[-1] + 1))
    padded[offsets] = series.values - series.values.mean()
    cycles = np.arange(len(padded) // _PERIODS[1], len(padded) // _PERIODS[0])
    spectrum = np.fft.fft(padded)[cycles[:, None] * _HARMONICS % len(padded)]
    # A sawtooth of height 1 is the sum of sin(k x) / (k pi) over the harmonics k.
    amplitudes = 1 / (np.pi * _HARMONICS)
    phases = np.exp(2j * np.pi * np.outer(_HARMONICS, np.arange(_PHASES) / _PHASES))
    sizes = -((spectrum * amplitudes) @ phases).imag / (len(offsets) * (amplitudes**2).sum() / 2)
    best, size = int(sizes.max(axis=1).argmax()), float(sizes.max())
    # Noise is stronger at long periods, so the best period is compared with those near it.
    is_near = abs(np.log(cycles / cycles[best])) < 0.5
    if size < max(_MIN_SIZE, _MIN_SCORE * robust_sd(sizes[is_near].ravel())):
        return 0
    return float(size * cycles[best] / len(padded) * YEAR_DAYS)


def weekly_top_ups(series: Series) -> float:
    """Test for a weekly pattern that the load does not explain: it has no level days, and is not a wave."""
    if len(series.days) < MIN_DAYS:
        return 0
    pattern = _weekly_pattern(series)
    noise = noise_sd(series.values - pattern[series.days.astype(int) % 7])
    error = noise / np.sqrt(len(series.days) / 7)
    least = max(_MIN_DIFFERENCE, _WEEKEND_TRACES * np.ptp(pattern))
    from_level = min(np.roll(pattern, shift)[:_WORKING_DAYS].std() for shift in range(7)) * _WORKING_DAYS**0.5
    from_wave = np.linalg.norm(np.fft.rfft(pattern)[2:]) * np.sqrt(2 / 7)
    is_significant = from_level > least and min(from_level, from_wave) > _MIN_WEEKLY_SCORE * error
    return float(np.ptp(pattern) / 7 * YEAR_DAYS) if is_significant else 0


def _weekly_pattern(series: Series) -> Vector:
    """Return the mean of each day of the week, relative to the seven days around it."""
    offsets = (series.days - series.days[0]).astype(int)
    every_day = np.interp(np.arange(-3, offsets[-1] + 4), offsets, series.values)
    deviations = series.values - np.convolve(every_day, np.ones(7) / 7, "valid")[offsets]
    # A burst is no part of the pattern.
    deviations = np.clip(deviations, *np.quantile(deviations, [0.01, 0.99]))
    weekdays = series.days.astype(int) % 7
    return np.asarray(
        np.bincount(weekdays, deviations, 7) / np.maximum(np.bincount(weekdays, minlength=7), 1)
    )
