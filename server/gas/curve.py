"""The fitted density curve of a compartment: straight segments between change points.

It consists of plain numbers, so that it can be stored, and evaluated without numpy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple, cast

from server.gas.days import YEAR_DAYS
from server.model.leak_trend import ChangePoint, StoredCurve

#: A loss counts as fast from this rate on, in percent a year. It is about 0.1 % a day.
FAST_RATE = 36
#: A step of at least this size, in percent, means that gas was lost or added.
#: A change of the electrical load can cause a smaller step.
MIN_GAS_STEP = 1.0
#: The standard deviation of the sensor's own drift, in percent a year.
#: This is our assumption, not the manufacturer's figure.
_SENSOR_DRIFT = 0.04
#: No leak is perfectly steady, so this share of every estimate is added to its standard error.
_RELATIVE_ERROR = 0.02
#: Half the width of the 95 % confidence interval, in standard errors.
#: It is a little over 1.96, because the noise is itself an estimate.
_INTERVAL_ERRORS = 2.1


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: float
    error: float

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % confidence interval."""
        return self.value - _INTERVAL_ERRORS * self.error, self.value + _INTERVAL_ERRORS * self.error

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * factor)


@dataclass(frozen=True)
class DensityCurve:
    """A piecewise linear model of the density. The names of the fields are the keys of its stored form.

    Days are counted like `Day.number`, and each stands for its noon. Amounts are in percent of `usual`.
    """

    #: The first and the last day that have readings.
    first: float
    last: float
    #: The reference density, which counts as 100 %.
    usual: float
    changes: Sequence[ChangePoint]
    #: The coefficients: the level on the first day, the slope per year, and the size of each change.
    weights: Sequence[float]
    #: The covariance matrix of the coefficients.
    covariance: Sequence[Sequence[float]]
    #: The days of the steps that are refills.
    refills: Sequence[float]

    def stored(self) -> StoredCurve:
        return cast(StoredCurve, vars(self))

    @property
    def steps_by_refill(self) -> list[list[float]]:
        """The days of the steps of each refill.

        One refill shows as two steps if its day has readings from both before and after it.
        """
        groups: list[list[float]] = []
        for day in self.refills:
            if groups and groups[-1] == [day - 1]:
                groups[-1].append(day)
            else:
                groups.append([day])
        return groups

    def level(self, day: float) -> float:
        """Return the fitted density on that day."""
        return float(sum(map(mul, self._terms(day), self.weights)))

    def step_on(self, day: float) -> Estimate:
        """Return the size of the step on that day, which is 0 if there is none."""
        # A change point that was read from JSON is a list.
        is_this_step = [tuple(change) == (day, "step") for change in self.changes]
        return self._estimate([0, 0, *is_this_step], 0)

    def rate(self, day: float) -> Estimate:
        """Return the loss per year in the segment that continues after that day."""
        bends = [-1 if kind == "bend" and since <= day else 0 for since, kind in self.changes]
        return self._estimate([0, -1, *bends], 1)

    def lost(self, start: float, end: float) -> Estimate:
        """Return the loss between two days. Refills do not reduce it."""
        terms = [before - after for before, after in zip(self._terms(start), self._terms(end), strict=True)]
        for index, (day, kind) in enumerate(self.changes, 2):
            if kind == "step" and day in self.refills:
                terms[index] = 0
        return self._estimate(terms, (end - start) / YEAR_DAYS)

    def _terms(self, day: float) -> list[float]:
        """Return the factor of each coefficient in the density of that day."""
        changes = (
            day >= since if kind == "step" else max(day - since, 0) / YEAR_DAYS
            for since, kind in self.changes
        )
        return [1, (day - self.first) / YEAR_DAYS, *changes]

    def _estimate(self, terms: Sequence[float], years: float) -> Estimate:
        """Return a linear combination of the coefficients. Its error includes `years` of sensor drift."""
        value = sum(map(mul, terms, self.weights))
        variance = sum(
            term * sum(map(mul, terms, row)) for term, row in zip(terms, self.covariance, strict=True)
        )
        error = math.hypot(math.sqrt(max(variance, 0)), _SENSOR_DRIFT * years, _RELATIVE_ERROR * value)
        return Estimate(value, error)
