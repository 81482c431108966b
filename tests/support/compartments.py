"""Simulated gas compartments whose true loss is known."""

import math
import random
from dataclasses import dataclass
from statistics import median

from server.history.regression import Day

FIRST_DAY = 19_000


@dataclass(frozen=True)
class Compartment:
    """Sizes are in percent of the density. Each history draws its own, up to them."""

    days: int = 365
    loss: float = 0
    has_thermometer: bool = True
    per_kelvin: float = 0.02
    #: A yearly swing that the thermometer does not explain.
    season: float = 0.05
    #: The daily step of a random walk, which the method does not model.
    walk: float = 0
    refilled_on: int | None = None
    leaks_from: int = 0

    def readings(self, seed):
        """Six a day, each as (day, kg/m³, °C), with noise, swings, outliers and a gap."""
        chance = random.Random(seed)
        noise, phase = chance.uniform(0.02, 0.15), chance.uniform(0, math.tau)
        per_kelvin, season = (chance.uniform(-size, size) for size in (self.per_kelvin, self.season))
        gap, weather, walked = chance.uniform(0.1, 0.7) * self.days, 0, 0
        for step in range(6 * self.days):
            day = step / 6
            weather = 0.96 * weather + chance.gauss(0, 0.9)
            walked += chance.gauss(0, self.walk / math.sqrt(6))
            year = math.tau * day / 365.25 + phase
            celsius = 12 + 10 * math.sin(year) + 4 * math.sin(math.tau * day) + weather
            percent = 100 + self.loss * (self.days - max(day, self.leaks_from)) / 365.25
            percent -= 3 if self.refilled_on and day < self.refilled_on else 0
            percent += per_kelvin * (celsius - 12) + season * math.cos(year) + walked + chance.gauss(0, noise)
            percent += chance.uniform(-10, 10) if chance.random() < 0.01 else 0
            if not gap < day < gap + self.days / 10 and chance.random() > 0.05:
                yield day, round(0.4 * percent / 0.008) * 0.008, celsius

    def history(self, seed):
        days = {}
        for day, *values in self.readings(seed):
            days.setdefault(FIRST_DAY + int(day), []).append(values)
        medians = {day: [*map(median, zip(*values, strict=True))] for day, values in days.items()}
        return [Day(day, *values[: 1 + self.has_thermometer]) for day, values in medians.items()]
