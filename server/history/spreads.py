"""An event's values, and their spread (lowest, median and highest) over an hour or a day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median

import codec
from server.families import family_for_codec
from server.model.event import Event
from server.model.quantity import Quantities
from server.model.spread import Spread

#: The unit of a channel that has no range.
_UNSCALED_UNIT = "% of range"


def quantities_of(event: Event) -> Quantities:
    """Return the event's values by their names. A simulated event has none."""
    if event.data is None or event.codec is None or event.origin.get("simulated"):
        return {}
    try:
        return family_for_codec(event.codec).quantities(event)
    except codec.CodecError:  # The codec's package has been uninstalled.
        return {}


def spreads_of(event: Event) -> Iterator[Spread]:
    """Yield each of the event's numbers as a spread of one reading. A boolean counts as 0 or 1."""
    for name, quantity in quantities_of(event).items():
        value, unit = quantity["value"], quantity["unit"]
        if value is None:
            value, unit = quantity.get("percent"), _UNSCALED_UNIT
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
