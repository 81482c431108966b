"""A day of readings."""

from typing import NamedTuple

YEAR_DAYS = 365.25


class Day(NamedTuple):
    #: Days since 1970.
    number: int
    #: The median, in any unit that is proportional to the mass of gas.
    density: float
    #: From the lowest to the highest.
    swing: float = 0
    #: How many readings; 0 if that is not known.
    readings: int = 0
    #: The same two of the sensor's temperature.
    kelvin: float | None = None
    kelvin_swing: float | None = None
