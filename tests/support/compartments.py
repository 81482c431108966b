"""Simulated gas compartments with a known loss, under real weather, and the work that is done on them.

A sensor measures the tank's pressure, but its own temperature. Wherever the two differ, its density is wrong.
The weather is NREL's typical meteorological years, as pvlib ships them.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from server.gas.days import Day, Hour

FIRST_DAY = 19_000
FILLING = 40.0
#: This is for a channel with a range of 0 to 80 kg/m³.
STEP = 0.008
_FILES = {"Greensboro": "723170TYA.CSV", "Miami": "12839.tm2", "Sand Point": "703165TY.csv"}
DEVELOPED_ON, REPORTED_ON = ("Greensboro",), ("Miami", "Sand Point")
#: SF6 at 6 bar is not an ideal gas: its pressure rises a fifth faster than its temperature.
_STIFFNESS = 1.2
#: SF6 vapour is saturated at about 40 kg/m³ at -31 °C, and at half of that near its triple point of -51 °C.
_DEW_POINT = -31
_KELVINS_PER_DOUBLING = 20


@cache
def weather(site):
    """Return the site's hourly temperature in °C, sunshine in kW/m², and wind speed in m/s."""
    import pvlib  # Imported here because it takes seconds, and few tests need it.

    path = str(Path(pvlib.__file__).with_name("data") / _FILES[site])
    if path.endswith("tm2"):
        year = pvlib.iotools.read_tmy2(path)[0]
        return np.array([year.DryBulb / 10, year.GHI / 1000, year.Wspd / 10])
    year = pvlib.iotools.read_tmy3(path)[0]
    return np.array([year.temp_air, year.ghi / 1000, year.wind_speed])


def lagging(values, hours):
    kept = np.exp(-1 / hours)
    return lfilter([1 - kept], [1, -kept], values, zi=[kept * values[0]])[0]


class Readings(NamedTuple):
    days: np.ndarray
    density: np.ndarray
    celsius: np.ndarray
    true_density: np.ndarray
    #: The gas that has escaped so far, in percent of the filling.
    emitted: np.ndarray
    #: Whether the sensor reports liquefaction.
    is_liquefied: np.ndarray

    def until(self, day):
        return Readings(*(column[self.days < day] for column in self))

    def by_day(self, has_thermometer=True, has_hours=True):
        """Return daily summaries of the readings, as the store computes them."""
        found = {}
        columns = (self.days, self.density, self.celsius, self.is_liquefied)
        for day, *reading in zip(*(column.tolist() for column in columns), strict=True):
            found.setdefault(FIRST_DAY + int(day), []).append([round(day * 24) % 24, *reading])
        days = []
        for number, readings in found.items():
            _, densities, degrees, alarms = zip(*readings, strict=True)
            warmth = (median(degrees), max(degrees) - min(degrees)) if has_thermometer else (None, None)
            lowest = min(densities)
            swing = max(densities) - lowest
            day = Day(number, median(densities), swing, len(readings), *warmth)
            hours = tuple(Hour(*reading[: 3 if has_thermometer else 2]) for reading in readings if has_hours)
            days.append(day._replace(lowest=lowest, is_liquefied=any(alarms), hours=hours))
        return days


@dataclass(frozen=True)
class Compartment:
    days: int = 365
    #: In percent of the filling a year, from `leaks_from` until `leaks_until`.
    loss: float = 0
    leaks_from: float = 0
    leaks_until: float = np.inf
    #: Each is a day and a percentage of the filling. A positive one is a refill, and a negative one a burst.
    steps: tuple = ()
    #: Each is a day and the percentage of the filling that is pumped into a cylinder.
    recoveries: tuple = ()
    #: Each is a day from which the readings are higher by a percentage, as after a change of the sensor.
    offsets: tuple = ()
    #: The sensor drifts by up to this many percent a year, in either direction.
    drift: float = 0.05
    #: If this is set, the site's weather is shifted so that its coldest hour has this many °C.
    coldest: float | None = None
    hours_between_readings: int = 4
    #: None means that it is chosen at random.
    is_outdoors: bool | None = None
    has_gap: bool = True
    sites: tuple = REPORTED_ON

    def readings(self, seed):
        """Simulate the readings, and leave out those that the radio loses."""
        chance = np.random.default_rng(seed)
        hours = np.arange(24 * self.days)
        days = hours / 24
        air, sun, wind = self._surroundings(chance, weather(self.sites[seed % len(self.sites)]))
        heating = chance.uniform(0, 10) * _load(chance, hours, air) ** 2
        cooled = sun / (1 + wind / 6)
        tank = lagging(air + chance.uniform(2, 14) * cooled + heating, chance.uniform(2, 5))
        flange = chance.uniform(0.2, 0.7)
        sensor = lagging(
            flange * tank + (1 - flange) * (air + chance.uniform(0, 16) * cooled), chance.uniform(0.3, 1)
        )

        emitted = self.loss / 365.25 * (np.clip(days, self.leaks_from, self.leaks_until) - self.leaks_from)
        emitted -= _sum_until(days, [step for step in self.steps if step[1] < 0])
        added = _sum_until(days, [step for step in self.steps if step[1] > 0])
        true = FILLING / 100 * (100 - emitted + added - _sum_until(days, self.recoveries))
        vapour = np.minimum(true, _saturated_density(tank))
        error = chance.uniform(-1e-4, 1e-4) * (sensor - 20)
        error += (
            chance.uniform(-self.drift, self.drift) * days / 365.25 + _sum_until(days, self.offsets)
        ) / 100
        error += chance.normal(0, 2e-4, len(hours))
        shown = vapour * ((273.15 + tank) / (273.15 + sensor)) ** _STIFFNESS * (1 + error)

        period = self.hours_between_readings
        is_heard = (hours % period == chance.integers(period)) & (chance.random(len(hours)) > 0.05)
        if self.has_gap:
            start = chance.uniform(0.1, 0.7) * self.days
            is_heard &= (days < start) | (days > start + chance.uniform(0, min(self.days / 10, 21)))
        measured = np.round(shown / STEP) * STEP, np.round(sensor / 0.012) * 0.012
        # The sensor knows only its own temperature, so its alarm misses some of the liquefaction in the tank.
        columns = (days, *measured, true, emitted, true > _saturated_density(sensor))
        return Readings(*(column[is_heard] for column in columns))

    def _surroundings(self, chance, year):
        # Each further year is shifted, so that no two have the same weather on the same date.
        hours = np.arange(24 * self.days)
        shifts = 24 * (chance.integers(365) + chance.integers(-15, 16, self.days // 365 + 1))
        air, sun, wind = year[:, (hours + shifts[hours // 8760] + chance.integers(24)) % 8760]
        if self.coldest is not None:
            air = air - year[0].min() + self.coldest
        is_outdoors = chance.random() < 0.7
        if is_outdoors if self.is_outdoors is None else self.is_outdoors:
            return air, sun, wind
        return 12 + 0.5 * lagging(air, 30), 0 * sun, wind


def top_ups(chance, days, loss, size):
    """Return the steps that make up for a leak whenever it has lost `size` percent, give or take 30 %."""
    sizes = size * chance.uniform(0.7, 1.3, int(days / 365.25 * loss / size / 0.7) + 1)
    times = np.cumsum(sizes) / loss * 365.25
    return tuple((day, size) for day, size in zip(times.tolist(), sizes.tolist(), strict=True) if day < days)


def _sum_until(days, changes):
    return sum(size * (days >= day) for day, size in changes)


def _saturated_density(celsius):
    return FILLING * 2 ** ((celsius - _DEW_POINT) / _KELVINS_PER_DOUBLING)


def _load(chance, hours, air):
    """Return the load as a share of the rated current.

    It varies with the hour, the weekday, the weather and switching in the grid.
    """
    daily = 0.15 * np.sin(np.pi * hours / 12 + chance.uniform(0, 2 * np.pi))
    weekend = -0.1 * ((hours // 24 + chance.integers(7)) % 7 < 2)
    switched = np.cumsum(chance.random(len(hours)) < 1 / (24 * 45))
    return np.clip(
        0.5
        + daily
        + weekend
        + 0.008 * abs(lagging(air, 12) - 18)
        + chance.normal(0, 0.06, switched[-1] + 1)[switched],
        0,
        1,
    )
