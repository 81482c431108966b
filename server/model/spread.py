"""The lowest, median and highest of one value's readings over a period."""

from typing import NamedTuple


class Spread(NamedTuple):
    name: str
    unit: str | int | None
    min: float
    median: float
    max: float
    #: The number of readings. It is 0 in summaries that the first release made.
    readings: int = 0
