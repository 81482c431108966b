"""An event's numbers, and their spread over an hour or a day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median

import codec
from server.families import family_for_codec
from server.model.event import Event
from server.model.quantity import Quantities
from server.model.spread import Spread

#: The unit of a channel that has no range.
UNSCALED = "% of range"


def quantities_of(event: Event) -> Quantities:
    if event.data is None or event.codec is None or event.origin.get("simulated"):
        return {}
    try:
        return family_for_codec(event.codec).quantities(event)
    except codec.CodecError:  # Its package has been removed.
        return {}


def spreads_of(event: Event) -> Iterator[Spread]:
    """A boolean counts as 0 or 1."""
    for name, quantity in quantities_of(event).items():
        value, unit = quantity["value"], quantity["unit"]
        if value is None:
            value, unit = quantity.get("percent"), UNSCALED
        if isinstance(value, int | float):
            yield Spread(name, unit, +value, +value, +value, 1)


def merged(spreads: Iterable[Spread]) -> list[Spread]:
    """One for each name and unit. The median of medians is enough to shrug off outliers."""
    groups = defaultdict(list)
    for spread in spreads:
        groups[spread.name, spread.unit].append(spread)
    return [
        Spread(
            *key,
            min(one.min for one in group),
            median(one.median for one in group),
            max(one.max for one in group),
            sum(one.readings for one in group),
        )
        for key, group in groups.items()
    ]
