"""One day of a compartment's readings, which is one data point of the leak trend."""

from typing import NamedTuple

YEAR_DAYS = 365.25


class Day(NamedTuple):
    #: Days since 1970.
    number: int
    #: The median density, in any unit that is proportional to the mass of gas.
    density: float
    #: The highest density minus the lowest.
    swing: float = 0
    #: The number of readings, or 0 if it is not known.
    readings: int = 0
    #: The median and the swing of the sensor's temperature. Only differences matter, so any zero will do.
    kelvin: float | None = None
    kelvin_swing: float | None = None
    #: The lowest density, if it is known.
    lowest: float | None = None
    #: Whether the sensor reported at any time of the day that a part of the gas was liquid.
    is_liquefied: bool = False
