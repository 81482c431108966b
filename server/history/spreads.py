"""The spread (lowest, median and highest) of readings over a time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate

from server.model.reading import Reading
from server.model.spread import Spread

#: The unit of a channel that has no range.
UNSCALED_UNIT = "% of range"
#: A summary has this spread if it had too many names to keep them all. No value has an empty name.
NAMES_LEFT_OUT = Spread("", None, 0, 0, 0)

#: A value's name and unit.
SeriesKey = tuple[str, str | int | None]


def spreads_of(readings: Iterable[Reading]) -> list[Spread]:
    """Return each number as a spread of one reading."""
    return [Spread(name, unit, number, number, number, 1) for (name, unit), number in _numbers_of(readings)]


def _numbers_of(readings: Iterable[Reading]) -> Iterator[tuple[SeriesKey, float]]:
    """Yield the readings that are numbers. A boolean counts as 0 or 1."""
    for reading in readings:
        value, unit = reading.value, reading.unit
        if reading.quality == "unscaled":
            value, unit = reading.percent, UNSCALED_UNIT
        if isinstance(value, (float, int)):
            yield (reading.name, unit), int(value) if type(value) is bool else value


class Numbers:
    """Collects the numbers of many readings by name and unit, to find their spreads."""

    def __init__(self) -> None:
        self._numbers: dict[SeriesKey, list[float]] = defaultdict(list)

    def add(self, readings: Iterable[Reading]) -> None:
        for key, number in _numbers_of(readings):
            self._numbers[key].append(number)

    def spreads(self) -> list[Spread]:
        spreads = []
        for (name, unit), numbers in self._numbers.items():
            numbers.sort()
            median = _middle(numbers, (len(numbers) - 1) // 2, len(numbers) // 2)
            spreads.append(Spread(name, unit, numbers[0], median, numbers[-1], len(numbers)))
        return spreads


def merge_spreads(spreads: Iterable[Spread], *, weighted: bool) -> list[Spread]:
    """Return one spread for each name and unit.

    Its median is the median of the medians. That is not exact, but outliers do not move it either.
    If `weighted`, each median counts as often as it has readings.
    """
    groups = defaultdict(list)
    for spread in spreads:
        groups[spread[:2]].append(spread)
    return [group[0] if len(group) == 1 else _merge(group, weighted) for group in groups.values()]


def _merge(group: list[Spread], weighted: bool) -> Spread:
    group.sort(key=lambda spread: spread.median)
    names, units, lowest, medians, highest, readings = zip(*group, strict=True)
    totals = list(accumulate(max(count, 1) if weighted else 1 for count in readings))
    half = totals[-1] / 2
    median = _middle(list(medians), bisect_left(totals, half), bisect_right(totals, half))
    return Spread(names[0], units[0], min(lowest), median, max(highest), sum(readings))


def _middle(numbers: list[float], lower: int, upper: int) -> float:
    # Each is halved first, because the sum of two very large numbers would be infinite.
    return numbers[lower] if lower == upper else numbers[lower] / 2 + numbers[upper] / 2
