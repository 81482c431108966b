"""Finding a leak that is hidden by top-ups which are too small to be found one by one.

Such a density looks level, but it is a sawtooth: it falls slowly and rises suddenly. There are two tests.
Top-ups by the calendar repeat with a period that the weather and the load do not have. Top-ups at any other
times make a sawtooth fit better than its mirror image, whereas the weather moves alike in both directions.

The tests work on what the fitted curve leaves unexplained, in percent. Rates are in percent a year.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from server.gas.days import YEAR_DAYS
from server.gas.regression import Series, robust_sd
from server.model.leak_trend import HiddenLeak

#: A longer history is tested in parts, since top-ups begin and end. A shorter one is not tested.
_MAX_DAYS = 800
_MIN_DAYS = 28

#: Top-ups by the calendar: the range of their period in days, and their smallest size and z-score.
_PERIODS = (8, 32)
_MIN_SIZE = 0.12
_MIN_SCORE = 5
_HARMONICS = np.arange(1, 5)

#: Top-ups at any time: the leaks that are compared, each with each size of top-up.
_RATES, _SIZES = np.array(list(product((0.5, 1, 2, 4, 8, 16, 32), (0.2, 0.4, 0.8)))).T
#: The logarithm of the Bayes factor from which there are top-ups.
_MIN_EVIDENCE = 6
#: A leak is ruled out if its log-likelihood is this much below that of the best one.
_RULED_OUT = 3
#: The level also wanders, by this share of the noise each day, and the load shifts it now and then.
_WANDER_PER_NOISE = 0.12
_SHIFTS_PER_DAY = 0.025
_SHIFT_SD = 0.15
_MIN_NOISE = 0.015
_USUAL_NOISE = 0.15
#: The level is followed on a circular grid with this many points, which are at least this far apart.
_GRID_POINTS = 48
_MIN_GRID_STEP = 0.025


def hidden_leaks(unexplained: Series, seen: list[float]) -> list[HiddenLeak]:
    """Return the parts of the history that are a sawtooth. `seen` are the days of known small top-ups."""
    days = unexplained.days
    parts = int((days[-1] - days[0]) // _MAX_DAYS) + 1
    edges = np.linspace(days[0], days[-1], parts + 1).tolist()
    leaks = []
    for first, last in pairwise(edges):
        part = unexplained.where((days >= first) & (days <= last))
        if len(part.days) < _MIN_DAYS:
            continue
        regular = _regular_top_ups(part)
        # Where some small top-ups were found, others were probably missed.
        is_expected = regular is not None or sum(first <= day <= last for day in seen) >= 2
        irregular = _irregular_top_ups(_without_weekends(part), is_expected)
        if found := [rates for rates in (regular, irregular) if rates]:
            likely, highest = zip(*found, strict=True)
            leaks.append(HiddenLeak(first, last, max(likely), max(highest)))
    return leaks


def _without_weekends(series: Series) -> Series:
    """Take out the effect of the lower load on two days of the week. Which days they are differs by place."""
    weekends = np.array([(series.days + shift) % 7 < 2 for shift in range(7)], float)
    edges = np.diff(weekends)
    effects = edges @ np.diff(series.values) / np.maximum((edges**2).sum(axis=1), 1)
    best = abs(effects).argmax()
    return replace(series, values=series.values - effects[best] * weekends[best])


def _regular_top_ups(series: Series) -> tuple[float, float] | None:
    """Fit a sawtooth of every period and phase. Return the best one's rate, and the highest possible rate."""
    offsets = (series.days - series.days[0]).astype(int)
    # The padding makes the frequencies so dense that the highest harmonic stays in phase.
    padded = np.zeros(16 * (offsets[-1] + 1))
    # The load repeats every week, so whatever does so is left out.
    weekdays = offsets % 7
    means = np.bincount(weekdays, series.values) / np.maximum(np.bincount(weekdays), 1)
    padded[offsets] = values = series.values - means[weekdays]
    cycles = np.arange(len(padded) // _PERIODS[1], len(padded) // _PERIODS[0])
    spectrum = np.fft.fft(padded)[cycles[:, None] * _HARMONICS % len(padded)]
    # A sawtooth of height 1 is the sum of sin(k x) / (k pi) over the harmonics k.
    amplitudes = 1 / (np.pi * _HARMONICS)
    phases = np.exp(2j * np.pi * np.outer(_HARMONICS, np.arange(24) / 24))
    power = len(offsets) * (amplitudes**2).sum() / 2
    sizes = -((spectrum * amplitudes) @ phases).imag / power
    best, size = int(sizes.max(axis=1).argmax()), sizes.max()
    if size < max(_MIN_SIZE, _MIN_SCORE * values.std() / np.sqrt(power)):
        return None
    rate = float(size * cycles[best] / len(padded) * YEAR_DAYS)
    # Top-ups that are a day early or late blur the sawtooth, so it seems smaller than it is.
    return rate, 2 * rate


def _irregular_top_ups(series: Series, is_expected: bool) -> tuple[float, float] | None:
    """Compare leaks with top-ups at random times. Return their mean rate, and the highest possible rate."""
    noise = max(robust_sd(np.diff(series.values)) / np.sqrt(2), _MIN_NOISE)
    # More noise hides larger top-ups, and with them faster leaks.
    scale = max(noise / _USUAL_NOISE, 1)
    likelihoods = _log_likelihoods(replace(series, values=series.values / scale), noise / scale)
    level, (sawtooth, mirrored) = likelihoods[0], np.split(likelihoods[1:], 2)
    evidence = _log_mean(sawtooth) - np.logaddexp(level, _log_mean(mirrored))
    if evidence < _MIN_EVIDENCE and not is_expected:
        return None
    rates, likelihoods = np.r_[0, _RATES * scale], np.r_[level, sawtooth]
    likelihoods -= likelihoods.max()
    # The true rate may lie between the highest one that is possible and the next, which is twice as high.
    highest = 2 * float(rates[likelihoods > -_RULED_OUT].max())
    return (float(np.average(rates, weights=np.exp(likelihoods))), highest) if highest else None


def _log_likelihoods(series: Series, noise: float) -> np.ndarray:
    """Return the log-likelihood of no leak, then of each leak with top-ups, and then of their mirror images.

    This is the forward algorithm of a hidden Markov model, whose state is the true level. The change from day
    to day is a convolution, so it is given by the logarithm of its Fourier transform.
    """
    step = max(noise / 2, _MIN_GRID_STEP)
    frequency = 2 * np.pi * np.fft.rfftfreq(_GRID_POINTS, step)
    fall, size = _RATES[:, None] / YEAR_DAYS, _SIZES[:, None]
    top_up = np.exp(-1j * frequency * size - (0.2 * frequency * size) ** 2 / 2)
    sawtooth = 1j * frequency * fall + fall / size * (top_up - 1)
    change = np.vstack([0 * frequency, sawtooth, sawtooth.conj()])
    change += _SHIFTS_PER_DAY * (np.exp(-((frequency * _SHIFT_SD) ** 2) / 2) - 1)
    change -= (frequency * _WANDER_PER_NOISE * noise) ** 2 / 2

    width = _GRID_POINTS * step
    distances = (series.values[:, None] - np.arange(_GRID_POINTS) * step + width / 2) % width - width / 2
    # The noise has Student's t distribution with 8 degrees of freedom, so that one odd day proves nothing.
    fits = (1 + (distances / (noise * series.noise_factors[:, None])) ** 2 / 8) ** -4.5
    gaps = np.diff(series.days, prepend=series.days[0]).tolist()
    transitions = {gap: np.exp(change * gap) for gap in set(gaps)}
    belief = np.ones((len(change), _GRID_POINTS))
    totals = []
    for gap, fit in zip(gaps, fits, strict=True):
        belief = np.maximum(np.fft.irfft(np.fft.rfft(belief) * transitions[gap]), 0) * fit
        totals.append(belief.sum(axis=1))
        belief /= totals[-1][:, None]
    return np.asarray(np.log(totals).sum(axis=0))


def _log_mean(logarithms: np.ndarray) -> float:
    return float(np.logaddexp.reduce(logarithms) - np.log(len(logarithms)))
