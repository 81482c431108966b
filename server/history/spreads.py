"""The spread (lowest, median and highest) of readings over a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median

from server.model.reading import Reading
from server.model.spread import Spread

#: The unit of a channel that has no range.
_UNSCALED_UNIT = "% of range"


def spreads_of(readings: Iterable[Reading]) -> Iterator[Spread]:
    """Yield each number as a spread of one reading. A boolean counts as 0 or 1."""
    for reading in readings:
        name, value, unit = reading.name, reading.value, reading.unit
        if reading.quality == "unscaled":
            value, unit = reading.percent, _UNSCALED_UNIT
        if isinstance(value, int | float):
            number = int(value) if isinstance(value, bool) else value
            yield Spread(name, unit, min=number, median=number, max=number, readings=1)


def merge_spreads(spreads: Iterable[Spread]) -> list[Spread]:
    """Return one spread for each name and unit.

    Its median is the median of the medians. That is not exact, but outliers do not move it either.
    """
    groups = defaultdict(list)
    for spread in spreads:
        groups[spread.name, spread.unit].append(spread)
    return [
        Spread(
            *key,
            min(spread.min for spread in group),
            median(spread.median for spread in group),
            max(spread.max for spread in group),
            sum(spread.readings for spread in group),
        )
        for key, group in groups.items()
    ]
