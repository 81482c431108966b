"""Straight stretches through daily densities, beside everything that could pass for a loss.

Values are in percent of the usual density. What is not gas is a Gaussian process: the day's warmth and
sunshine, the seasons, a slow wander, and noise that carries over from day to day.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from server.gas.course import Change
from server.gas.days import YEAR_DAYS

Vector = NDArray[np.float64]

_WANDER_DAYS = 20
_WANDER_KEPT = 0.6
_ANYTHING = 1e4


class Noise(NamedTuple):
    """Standard deviations, in percent."""

    daily: float
    #: The share of a day's noise that is left on the next.
    kept: float
    wander: float
    season: float


@dataclass(frozen=True)
class Series:
    days: Vector
    values: Vector
    #: Each day's noise, as a multiple of the usual.
    roughness: Vector
    #: A column for each measured disturbance, scaled so that its effect is believed to be about 1.
    disturbances: Vector

    def where(self, chosen: NDArray[np.bool_]) -> "Series":
        return Series(
            self.days[chosen], self.values[chosen], self.roughness[chosen], self.disturbances[chosen]
        )


def spread_of(values: Vector) -> float:
    """A standard deviation that outliers do not sway."""
    return float(1.4826 * np.median(abs(values - np.median(values)))) if len(values) else 0.0


@dataclass(frozen=True)
class Fit:
    series: Series
    noise: Noise
    changes: tuple[Change, ...] = ()

    def with_changes(self, changes: Sequence[Change]) -> "Fit":
        other = replace(self, changes=tuple(sorted(changes)))
        vars(other).update(_nuisance=self._nuisance, _whitening=self._whitening)
        return other

    @property
    def size(self) -> int:
        """So many weights come first: the first day's level, the slope a year, and the changes."""
        return 2 + len(self.changes)

    @cached_property
    def covariance(self) -> Vector:
        prior = np.r_[np.full(self.size, _ANYTHING**-2), np.ones(self._nuisance.shape[1])]
        return np.asarray(np.linalg.inv(self._white.T @ self._white + np.diag(prior)), float)

    @cached_property
    def weights(self) -> Vector:
        return self.covariance @ (self._white.T @ self._whitened(self._centred))

    @cached_property
    def residuals(self) -> Vector:
        return self._centred - self._design @ self.weights

    @property
    def level(self) -> float:
        return float(self.weights[0] + np.median(self.series.values))

    @property
    def season_strain(self) -> float:
        """How many times larger the yearly wave has come out than was believed."""
        return float(np.hypot(*self.weights[self.size : self.size + 2]) / np.sqrt(2))

    def score_of(self, change: Change) -> tuple[float, float]:
        """Its size, and that in standard errors."""
        at = 2 + self.changes.index(change)
        return float(self.weights[at]), float(self.weights[at] / np.sqrt(self.covariance[at, at]))

    def prospects(self, kind: str) -> tuple[Vector, Vector]:
        """As `score_of`, for one more change on each day. Sums from the end give all days at once."""
        years = self._years
        ones, ramp = self._whitened(np.ones(len(years))), self._whitened(years)
        others = np.c_[self._white, self._whitened(self.residuals)]
        if kind == "step":
            own = self._whitening[0]
            products = own[:, None] * others + _after(ones[:, None] * others)
            squares = own**2 + _after(ones**2)
        else:
            products = _after(ramp[:, None] * others) - years[:, None] * _after(ones[:, None] * others)
            squares = _after(ramp**2) - 2 * years * _after(ramp * ones) + years**2 * _after(ones**2)
        shared = products[:, :-1]
        left = squares - ((shared @ self.covariance) * shared).sum(axis=1)
        left = np.where(left > 1e-7 * squares + 1e-12, left, np.inf)
        return products[:, -1] / left, products[:, -1] / np.sqrt(left)

    @cached_property
    def _years(self) -> Vector:
        return np.asarray((self.series.days - self.series.days[0]) / YEAR_DAYS)

    @cached_property
    def _centred(self) -> Vector:
        return np.asarray(self.series.values - np.median(self.series.values))

    @cached_property
    def _design(self) -> Vector:
        days = self.series.days
        changes = [
            days >= day if kind == "step" else np.maximum(days - day, 0) / YEAR_DAYS
            for day, kind in self.changes
        ]
        return np.column_stack([np.ones(len(days)), self._years, *changes, self._nuisance])

    @cached_property
    def _white(self) -> Vector:
        return self._whitened(self._design)

    @cached_property
    def _nuisance(self) -> Vector:
        """Each column's weight is believed to be about 1."""
        angle, noise = 2 * np.pi * self._years, self.noise
        seasons = [
            wave(turns * angle) * noise.season / turns**1.5 for turns in (1, 2) for wave in (np.sin, np.cos)
        ]
        place = self._years * YEAR_DAYS / _WANDER_DAYS
        knots = np.arange(int(place[-1]) + 2)
        tents = np.maximum(1 - abs(place[:, None] - knots), 0)
        wander = tents @ np.linalg.cholesky(_WANDER_KEPT ** abs(knots[:, None] - knots)) * noise.wander
        return np.column_stack([*seasons, self.series.disturbances, wander])

    @cached_property
    def _whitening(self) -> tuple[Vector, Vector]:
        """The factors of a day's value and the one before, which leave independent noise of size 1."""
        kept = np.r_[0, self.noise.kept ** np.diff(self.series.days)]
        sizes = self.noise.daily * self.series.roughness
        fresh = np.sqrt(1 - kept**2)
        return 1 / (fresh * sizes), kept / (fresh * np.roll(sizes, 1))

    def _whitened(self, values: Vector) -> Vector:
        own, before = self._whitening
        return np.asarray((own * values.T - before * np.roll(values, 1, axis=0).T).T)


def _after(terms: Vector) -> Vector:
    """For each row, the sum of those after it."""
    return np.asarray(np.cumsum(terms[::-1], axis=0)[::-1] - terms)
