"""The lowest, median and highest of one value's readings over an hour or a day."""

from typing import NamedTuple


class Spread(NamedTuple):
    name: str
    unit: str | int | None
    min: float
    median: float
    max: float
    #: 0 in what the first release summarised.
    readings: int = 0
