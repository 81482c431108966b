"""One day of a compartment's readings, which is one data point of the leak trend."""

from typing import NamedTuple

YEAR_DAYS = 365.25


class Hour(NamedTuple):
    #: The hour of the UTC day, from 0 to 23.
    number: int
    #: The medians of its readings, in the same units as those of its day.
    density: float
    kelvin: float | None = None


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
    #: The hours that have readings. They are not kept for as long as the days.
    hours: tuple[Hour, ...] = ()
