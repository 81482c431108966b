"""How fast a compartment loses gas, from its daily densities."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from server.history.regression import Day, Line, fit_line, noise_of

LEAST_DAYS = 28
LEAST_VALUES = 14
CONFIDENCE = 0.95

_STANDARD_ERRORS = 2.05  # a little over 1.96, as the noise is itself estimated
_RECENT_DAYS = (90, 30)
_WINDOW = 5
_LEAST_REFILL = 0.004


@dataclass(frozen=True)
class Estimate:
    #: The day on which each new filling shows.
    refills: list[int]
    #: Those that the line is fitted to.
    days: Sequence[Day]
    line: Line | None

    @property
    def interval(self) -> tuple[float, float]:
        assert self.line
        margin = _STANDARD_ERRORS * self.line.error
        return self.line.loss - margin, self.line.loss + margin

    @property
    def status(self) -> str:
        if self.line is None:
            return "insufficient_data"
        if self.line.has_dropped:
            return "dropping"
        low, high = self.interval
        return "leaking" if low > 0 else "rising" if high < 0 else "tight"


def estimate_leak(days: Sequence[Day]) -> Estimate:
    days = [day for day in days if day.density > 0]
    starts = _refills(days)
    refills = [days[index].number for index in starts]
    # The day of a refill mixes both fillings.
    best = _fitted(refills, days[starts[-1] + 1 :] if starts else days)
    for length in _RECENT_DAYS:
        recent = [day for day in best.days if day.number > days[-1].number - length]
        if best.line and 2 * len(recent) <= len(best.days):
            # A leak that began late would be diluted by the tight time before it.
            late = _fitted(refills, recent)
            if late.line and late.line.loss - 3.5 * late.line.error > max(best.interval[1], 0):
                best = late
    return best


def _fitted(refills: list[int], days: Sequence[Day]) -> Estimate:
    is_enough = len(days) >= LEAST_VALUES and days[-1].number - days[0].number + 1 >= LEAST_DAYS
    return Estimate(refills, days, fit_line(days) if is_enough else None)


def _refills(days: Sequence[Day]) -> list[int]:
    """The indexes at which the density steps up and stays there."""
    if len(days) < 2 * _WINDOW:
        return []
    # Without the usual fall, so that a refill shows also across a gap.
    pairs = zip(days, days[_WINDOW:], strict=False)
    fall = max(median((a.density - b.density) / (b.number - a.number) for a, b in pairs), 0)
    values = [day.density + fall * (day.number - days[0].number) for day in days]
    jumps = [0.0] + [b - a for a, b in pairwise(values)]
    steps = {
        index: median(values[index : index + _WINDOW]) - median(values[max(index - _WINDOW, 0) : index])
        for index in range(2, len(days) - 1)
    }
    least = max(5 * noise_of(list(steps.values())), _LEAST_REFILL * median(day.density for day in days))
    runs: list[list[int]] = []
    for index in (index for index, step in steps.items() if step > least):
        if not runs or index - runs[-1][-1] > _WINDOW:
            runs.append([])
        runs[-1].append(index)
    return [max(run, key=jumps.__getitem__) for run in runs]
