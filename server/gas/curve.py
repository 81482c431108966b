"""The fitted density curve of a compartment: straight segments between change points.

It consists of plain numbers, so that it can be stored, and evaluated without numpy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple, cast

from server.gas.days import YEAR_DAYS
from server.model.leak_trend import ChangePoint, Doubt, HiddenLeak, StoredCurve

#: A loss counts as fast from this rate on, in percent a year. It is about 0.1 % a day.
FAST_RATE = 36
#: A step of at least this size, in percent, means that gas was lost or added.
#: A change of the electrical load can cause a smaller step.
MIN_GAS_STEP = 1.0
#: The smallest loss that counts as a drop, in percent. Load and weather can imitate a smaller one.
MIN_DROP = 2.0
#: The standard deviation of the sensor's own drift, in percent a year.
#: This is our assumption, not the manufacturer's figure.
_SENSOR_DRIFT = 0.04
#: Further drift, in percent a year, that the interval of a lost mass allows for. Some sensors drift more.
_EXTRA_DRIFT_OF_MASS = 0.06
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


class Loss(NamedTuple):
    """An amount of gas and the ends of its interval."""

    value: float
    low: float
    high: float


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
    #: Other steps that are no loss, or only partly: each is a day, and the share that is no loss.
    not_lost: Sequence[tuple[float, float]] = ()
    #: The large downward steps that no record explains, each as a day and a size.
    drops: Sequence[tuple[float, float]] = ()
    doubts: Sequence[Doubt] = ()
    hidden_leaks: Sequence[HiddenLeak] = ()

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

    @property
    def full(self) -> float:
        """The filling density, which is taken to be the highest level after a filling."""
        return max(*(self.level(day) for day in (self.first, *self.refills)), 1)

    def level(self, day: float) -> float:
        """Return the fitted density on that day."""
        return float(sum(map(mul, self._terms(day), self.weights)))

    def step_on(self, day: float) -> Estimate:
        """Return the size of the step on that day, which is 0 if there is none."""
        # A change point that was read from JSON is a list.
        is_this_step = [tuple(change) == (day, "step") for change in self.changes]
        return self._estimate([0, 0, *is_this_step], 0)

    def lost_in_step(self, day: float) -> float:
        """Return the part of that day's step that is a loss."""
        return max(-self.step_on(day).value, 0) * (1 - self._shares_not_lost.get(day, 0))

    def explained_fall(self, start: float, end: float) -> float:
        """Return the part of the downward steps between two days that is no loss."""
        shares = ((day, share) for day, share in self.not_lost if _is_in(day, start, end))
        return sum(max(-self.step_on(day).value, 0) * share for day, share in shares)

    def rate(self, day: float) -> Estimate:
        """Return the loss per year in the segment that continues after that day."""
        bends = [-1 if kind == "bend" and since <= day else 0 for since, kind in self.changes]
        return self._estimate([0, -1, *bends], 1)

    def lost(self, start: float, end: float) -> Estimate:
        """Return the loss that the curve shows between two days. Refills do not reduce it."""
        shares = self._shares_not_lost
        terms = [before - after for before, after in zip(self._terms(start), self._terms(end), strict=True)]
        for index, (day, kind) in enumerate(self.changes, 2):
            if kind == "step":
                terms[index] *= 1 - shares.get(day, 0)
        return self._estimate(terms, (end - start) / YEAR_DAYS)

    def emitted(self, start: float, end: float) -> Loss:
        """Return the gas that escaped between two days, including what the curve may not show."""
        value, error = self.lost(start, end)
        low, high = Estimate(
            value, math.hypot(error, _EXTRA_DRIFT_OF_MASS * (end - start) / YEAR_DAYS)
        ).interval
        for day, less, more in self.doubts:
            if _is_in(day, start, end):
                low -= less
                high += more
        hidden = self.hidden_loss(start, end)
        most = self.full + self.added(start, end)
        amounts = (value + hidden.value, low + hidden.low, high + hidden.high)
        return Loss(*(min(max(amount, 0), most) for amount in amounts))

    def hidden_loss(self, start: float, end: float) -> Loss:
        """Return the loss between two days that small top-ups have hidden."""
        value = low = high = 0.0
        # A leak that was read from JSON is a list.
        for leak in (HiddenLeak(*fields) for fields in self.hidden_leaks):
            years = max(min(end, leak.last) - max(start, leak.first), 0) / YEAR_DAYS
            value += leak.rate * years
            low += leak.lowest_rate * years
            high += leak.highest_rate * years
        return Loss(value, low, high)

    def added(self, start: float, end: float) -> float:
        """Return the most gas that the readings show to have been added between two days."""
        steps = (
            size
            for (day, kind), size in zip(self.changes, self.weights[2:], strict=True)
            if kind == "step" and (day in self.refills or 0 < size < MIN_GAS_STEP) and _is_in(day, start, end)
        )
        return sum(steps) + self.hidden_loss(start, end).high

    @property
    def _shares_not_lost(self) -> dict[float, float]:
        return dict(self.not_lost) | dict.fromkeys(self.refills, 1.0)

    def _terms(self, day: float) -> list[float]:
        """Return the factor of each coefficient in the density of that day."""
        changes = (
            _has_happened(since, day) if kind == "step" else max(day - since, 0) / YEAR_DAYS
            for since, kind in self.changes
        )
        return [1, (day - self.first) / YEAR_DAYS, *changes]

    def _estimate(self, terms: Sequence[float], years: float) -> Estimate:
        """Return a linear combination of the coefficients. Its error includes `years` of sensor drift."""
        value = sum(map(mul, terms, self.weights))
        rows = zip(terms, self.covariance, strict=True)
        variance = sum(term * sum(map(mul, terms, row)) for term, row in rows if term)
        error = math.hypot(math.sqrt(max(variance, 0)), _SENSOR_DRIFT * years, _RELATIVE_ERROR * value)
        return Estimate(value, error)


def _has_happened(step_day: float, day: float) -> bool:
    """Return whether a step lies before that moment. It is dated at the start of its day, not at noon."""
    return day > step_day - 0.5


def _is_in(step_day: float, start: float, end: float) -> bool:
    return _has_happened(step_day, end) and not _has_happened(step_day, start)
