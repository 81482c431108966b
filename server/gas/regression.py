"""Bayesian linear regression of daily densities, for a given set of change points.

Values are in percent of the reference density. The model of a day's density is the sum of:

- the gas itself: a level, a slope, and a step or a change of slope at each change point;
- nuisance terms, which could be mistaken for a loss: the seasons, measured disturbances such as the
  temperature, and a slow random wander;
- autoregressive noise, AR(1): a part of each day's noise carries over to the next day.

Each nuisance column is scaled so that its coefficient has a standard normal prior. The data are whitened,
which makes the noise independent with variance 1, and the rest is least squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from server.gas.days import YEAR_DAYS
from server.model.leak_trend import ChangeKind, ChangePoint

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]

#: The lowest standard deviation that is assumed for a day's noise.
MIN_NOISE = 0.004
#: The slow wander is interpolated linearly between knots that are this many days apart.
_WANDER_KNOT_DAYS = 20
#: The correlation of the wander at two neighbouring knots.
_WANDER_CORRELATION = 0.6
#: A sine and a cosine, for the yearly and for the half-yearly wave.
_SEASON_TERMS = 4
#: The prior standard deviation of the gas's own coefficients. It is so wide that it has no influence.
_FLAT_PRIOR = 1e4
_MIN_FULLNESS = 0.3
#: For normally distributed values, the standard deviation is this multiple of the median absolute deviation.
_SD_PER_MAD = 1.4826


class Noise(NamedTuple):
    """The size of everything that is not gas. Standard deviations are in percent."""

    #: The standard deviation of a day's noise.
    daily: float
    #: The share of a day's noise that carries over to the next day.
    autocorrelation: float
    #: The prior standard deviations of the slow wander and of the yearly wave.
    wander: float
    season: float


@dataclass(frozen=True)
class Series:
    """The data to fit, with one row for each day."""

    days: Vector
    values: Vector
    #: Each day's noise as a multiple of `Noise.daily`. It is above 1 for a day with few readings.
    noise_factors: Vector
    #: A column for each measured disturbance, scaled so that its coefficient is expected to be about 1.
    disturbances: Matrix

    @property
    def fullness(self) -> Vector:
        """The factor of each day's errors. They shrink with the density, until the resolution limits them."""
        return np.clip(self.values / 100, _MIN_FULLNESS, 1)

    def where(self, mask: NDArray[np.bool_]) -> "Series":
        return Series(self.days[mask], self.values[mask], self.noise_factors[mask], self.disturbances[mask])

    def between(self, first: float, last: float) -> "Series":
        return self.where((self.days >= first) & (self.days <= last))


def robust_sd(values: Vector) -> float:
    """Estimate the standard deviation from the median absolute deviation, which ignores outliers."""
    return float(_SD_PER_MAD * np.median(abs(values - np.median(values)))) if len(values) else 0.0


def noise_sd(values: Vector) -> float:
    """Estimate the standard deviation of the noise from the differences between neighbouring values."""
    return float(robust_sd(np.diff(values)) / np.sqrt(2))


@dataclass(frozen=True)
class Fit:
    """The regression of a series with these change points. Results are computed on first use."""

    series: Series
    noise: Noise
    changes: tuple[ChangePoint, ...] = ()

    def with_changes(self, changes: Sequence[ChangePoint]) -> "Fit":
        """Return the fit with other change points. It reuses the results that do not depend on them."""
        other = replace(self, changes=tuple(sorted(changes)))
        vars(other).update(_nuisance=self._nuisance, _whitening=self._whitening)
        return other

    @property
    def gas_terms(self) -> int:
        """The number of coefficients that describe the gas. They come before the nuisance coefficients."""
        return 2 + len(self.changes)

    @cached_property
    def covariance(self) -> Matrix:
        """The posterior covariance of the coefficients."""
        prior_precision = np.r_[np.full(self.gas_terms, _FLAT_PRIOR**-2), np.ones(self._nuisance.shape[1])]
        design = self._whitened_design
        return np.asarray(np.linalg.inv(design.T @ design + np.diag(prior_precision)), float)

    @cached_property
    def coefficients(self) -> Vector:
        """The posterior mean: the level, the slope per year, each change, and then the nuisance terms."""
        return self.covariance @ (self._whitened_design.T @ self._whiten(self._centred))

    @cached_property
    def residuals(self) -> Vector:
        return self._centred - self._design @ self.coefficients

    @property
    def unexplained(self) -> Series:
        """The residuals with the seasons and the slow wander, which may hold a part of a sawtooth."""
        is_slow = np.arange(len(self.coefficients)) >= self.gas_terms
        first_disturbance = self.gas_terms + _SEASON_TERMS
        is_slow[first_disturbance : first_disturbance + self.series.disturbances.shape[1]] = False
        return replace(self.series, values=self.residuals + self._design @ (self.coefficients * is_slow))

    @property
    def level(self) -> float:
        """The fitted density on the first day."""
        return float(self.coefficients[0] + np.median(self.series.values))

    @property
    def final_slope(self) -> float:
        """The change per year after the last bend."""
        is_slope = [False, True, *(change.kind == "bend" for change in self.changes)]
        return float(self.coefficients[: self.gas_terms][is_slope].sum())

    @property
    def season_ratio(self) -> float:
        """The size of the fitted yearly wave, as a multiple of the size that the prior expects."""
        return float(np.hypot(*self.coefficients[self.gas_terms : self.gas_terms + 2]) / np.sqrt(2))

    def size_and_score(self, change: ChangePoint) -> tuple[float, float]:
        """Return the size of a change, and its z-score, which is the size in standard errors."""
        index = 2 + self.changes.index(change)
        size = self.coefficients[index]
        return float(size), float(size / np.sqrt(self.covariance[index, index]))

    def candidates(self, kind: ChangeKind) -> tuple[Vector, Vector]:
        """Return, for each day, the size and the z-score that one more change point on that day would have.

        This needs the inner products of each candidate's column with the present columns and the residuals.
        A candidate's column is zero before its day, so sums from the end give them for all days at once.
        """
        years = self._years
        ones = self._whiten(np.ones(len(years)))
        ramp = self._whiten(years)
        columns = np.c_[self._whitened_design, self._whiten(self.residuals)]
        if kind == "step":
            on_its_day = self._whitening[0]
            products = on_its_day[:, None] * columns + _sum_after(ones[:, None] * columns)
            squares = on_its_day**2 + _sum_after(ones**2)
        else:
            products = _sum_after(ramp[:, None] * columns)
            products = products - years[:, None] * _sum_after(ones[:, None] * columns)
            squares = (
                _sum_after(ramp**2) - 2 * years * _sum_after(ramp * ones) + years**2 * _sum_after(ones**2)
            )
        with_design, with_residuals = products[:, :-1], products[:, -1]
        # The precision of a candidate is the part of its column that the present columns do not explain.
        precision = squares - ((with_design @ self.covariance) * with_design).sum(axis=1)
        # If only rounding errors are left, the candidate adds nothing, and its size and score become 0.
        precision = np.where(precision > 1e-7 * squares + 1e-12, precision, np.inf)
        return with_residuals / precision, with_residuals / np.sqrt(precision)

    @cached_property
    def _years(self) -> Vector:
        return np.asarray((self.series.days - self.series.days[0]) / YEAR_DAYS)

    @cached_property
    def _centred(self) -> Vector:
        return np.asarray(self.series.values - np.median(self.series.values))

    @cached_property
    def _design(self) -> Matrix:
        """The design matrix, with a row for each day and a column for each coefficient."""
        days = self.series.days
        changes = [
            days >= day if kind == "step" else np.maximum(days - day, 0) / YEAR_DAYS
            for day, kind in self.changes
        ]
        return np.column_stack([np.ones(len(days)), self._years, *changes, self._nuisance])

    @cached_property
    def _whitened_design(self) -> Matrix:
        return self._whiten(self._design)

    @cached_property
    def _nuisance(self) -> Matrix:
        """The nuisance columns: a yearly and a weaker half-yearly wave, the disturbances, and the wander."""
        angle = 2 * np.pi * self._years
        seasons = [
            wave(harmonic * angle) * self.noise.season / harmonic**1.5
            for harmonic in (1, 2)
            for wave in (np.sin, np.cos)
        ]
        position = self._years * YEAR_DAYS / _WANDER_KNOT_DAYS
        knots = np.arange(int(position[-1]) + 2)
        interpolation = np.maximum(1 - abs(position[:, None] - knots), 0)
        correlation = _WANDER_CORRELATION ** abs(knots[:, None] - knots)
        wander = interpolation @ np.linalg.cholesky(correlation) * self.noise.wander
        columns = np.column_stack([*seasons, self.series.disturbances, wander])
        return np.asarray(columns * self.series.fullness[:, None])

    @cached_property
    def _whitening(self) -> tuple[Vector, Vector]:
        """The factors of each day's value and of the previous one, whose difference has white noise."""
        carried_over = np.r_[0, self.noise.autocorrelation ** np.diff(self.series.days)]
        deviations = self.noise.daily * self.series.noise_factors
        innovation = np.sqrt(1 - carried_over**2)
        return 1 / (innovation * deviations), carried_over / (innovation * np.roll(deviations, 1))

    def _whiten(self, values: Vector) -> Vector:
        current, previous = self._whitening
        return np.asarray((current * values.T - previous * np.roll(values, 1, axis=0).T).T)


def _sum_after(terms: Vector) -> Vector:
    """Return, for each row, the sum of the rows after it."""
    return np.asarray(np.cumsum(terms[::-1], axis=0)[::-1] - terms)
