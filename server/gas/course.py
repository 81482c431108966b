"""How the gas in a compartment has gone, as a fit found it. Plain numbers, so that it can be stored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import Literal, NamedTuple

from server.gas.days import YEAR_DAYS

#: In percent a year: a tenth of a percent a day.
FAST = 36
#: In percent. A change of load can make a smaller step.
REAL_STEP = 1.0
#: Of the sensor itself, in percent a year. It is our assumption, and no maker's figure.
_DRIFT = 0.04
#: No leak is quite steady.
_UNSTEADINESS = 0.02
#: A little over 1.96, since the noise is itself estimated.
ERRORS_OF_INTERVAL = 2.1


class Change(NamedTuple):
    """A step shows from its day on. At a bend, the slope changes."""

    day: float
    kind: Literal["step", "bend"]


class Amount(NamedTuple):
    value: float
    error: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.value - ERRORS_OF_INTERVAL * self.error, self.value + ERRORS_OF_INTERVAL * self.error

    def times(self, factor: float) -> "Amount":
        return Amount(self.value * factor, self.error * factor)


@dataclass(frozen=True)
class Course:
    """Days are those of `Day.number`, each standing for its noon. Amounts are in percent of `usual`."""

    first: float
    last: float
    usual: float
    changes: Sequence[Change]
    #: The level on the first day, the slope a year, and the size of each change.
    weights: Sequence[float]
    covariance: Sequence[Sequence[float]]
    #: The days of the steps that are refills.
    refills: Sequence[float]

    @property
    def fillings(self) -> list[list[float]]:
        """The steps of each refill. A day with readings from before and after one makes two of it."""
        found: list[list[float]] = []
        for day in self.refills:
            if found and found[-1] == [day - 1]:
                found[-1].append(day)
            else:
                found.append([day])
        return found

    def level(self, day: float) -> float:
        return float(sum(map(mul, self._terms(day), self.weights)))

    def step_on(self, day: float) -> Amount:
        return self._amount([0, 0, *(tuple(one) == (day, "step") for one in self.changes)], 0)

    def rate(self, day: float) -> Amount:
        """The loss in a year, at the pace of just after that day."""
        return self._amount([0, -1, *(-(kind == "bend" and since <= day) for since, kind in self.changes)], 1)

    def lost(self, start: float, end: float) -> Amount:
        """Refills apart."""
        terms = [before - after for before, after in zip(self._terms(start), self._terms(end), strict=True)]
        for at, (day, kind) in enumerate(self.changes, 2):
            terms[at] *= not (kind == "step" and day in self.refills)
        return self._amount(terms, (end - start) / YEAR_DAYS)

    def _terms(self, day: float) -> list[float]:
        changes = (
            day >= since if kind == "step" else max(day - since, 0) / YEAR_DAYS
            for since, kind in self.changes
        )
        return [1, (day - self.first) / YEAR_DAYS, *changes]

    def _amount(self, terms: Sequence[float], years: float) -> Amount:
        value = sum(map(mul, terms, self.weights))
        variance = sum(
            one * sum(map(mul, terms, row)) for one, row in zip(terms, self.covariance, strict=True)
        )
        return Amount(value, math.hypot(math.sqrt(max(variance, 0)), _DRIFT * years, _UNSTEADINESS * value))
