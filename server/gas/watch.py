"""Noticing a drop as the readings come, from a few numbers that each one updates.

Sun and load bend a reading by the hour, so each is compared with those at its time of day.
"""

import math
from dataclasses import dataclass, field
from statistics import median

_SLOTS = 6
_FEWEST = 3
#: In days: how long a usual value takes to follow, how long shortfalls are averaged, and how long one must
#: last.
_MEMORY = 7
_SMOOTHING = 0.2
_LASTING = 0.33
#: After so long the daily trend knows of the drop, and the lower level becomes the usual one.
_HANDED_OVER = 14
#: In percent.
_STEP = 6.0
_FALL = 2.2
_LOW = 1.0
_REFILL = 3.0
_FIRST_SCATTER = 1.0
_LEAST_SCATTER = 0.3
_SCATTERS = 5


@dataclass
class Watch:
    """Times are in days. Densities are in any unit that is proportional to the mass of gas."""

    time: float = 0
    #: The last three.
    latest: list[float] = field(default_factory=list)
    #: For each part of the day: the usual density, its scatter in percent, and how many days that rests on.
    slots: list[list[float]] = field(default_factory=list)
    #: The time of the last reading that was not low.
    well_at: float = 0
    #: Since when all readings are low, and their weighted sum and weight.
    low_since: float | None = None
    shortfalls: tuple[float, float] = (0, 0)
    #: While it has dropped: when that was noticed, and the lowest level since.
    dropped_at: float | None = None
    lowest: float = 0
    refilled_at: float = 0

    @property
    def usual(self) -> float:
        return math.fsum([slot[0] for slot in self.slots]) / len(self.slots)

    @property
    def lost(self) -> float:
        """In percent."""
        return 100 * (1 - median(self.latest) / self.usual)

    def take(self, time: float, density: float) -> None:
        passed, self.time = min(max(time - self.time, 0), 365), time
        self.latest = [*self.latest, density][-_FEWEST:]
        if not self.slots:
            return self.start_again()
        slot = self.slots[int(time % 1 * _SLOTS)]
        short = 100 * (1 - density / slot[0])
        if self.dropped_at is not None:
            return self._follow_drop()
        if min(self.latest) > self.usual * (1 + _REFILL / 100):
            self.refilled_at = time
            return self.start_again()
        if self._has_fallen(short, slot, passed) or max(self.latest) < self.usual * (1 - _STEP / 100):
            self.dropped_at, self.lowest = time, median(self.latest)
            return None
        if abs(short) < _STEP:
            slot[2] = min(slot[2] + (days := min(passed * _SLOTS, 1)), _MEMORY)
            share = days / slot[2] / (3 if self.low_since is not None and slot[2] > 2 else 1)
            slot[0] += share * (density - slot[0])
            if short < _LOW or short < 2 * slot[1]:
                slot[1] = math.sqrt(slot[1] ** 2 + days / (2 * slot[2] + 2) * (short**2 - slot[1] ** 2))
        return None

    def start_again(self) -> None:
        """The present level is the usual one. What is known of the daily pattern stays."""
        level = median(self.latest) if len(self.latest) == _FEWEST else 0
        factor = level / self.usual if self.slots else 0
        known = [[usual * factor, scatter, min(days, 1)] for usual, scatter, days in self.slots]
        self.slots = (known or [[level, _FIRST_SCATTER, 0.5] for _ in range(_SLOTS)]) if level > 0 else []
        self.well_at, self.low_since, self.shortfalls, self.dropped_at = self.time, None, (0, 0), None

    def _has_fallen(self, short: float, slot: list[float], passed: float) -> bool:
        fading, weight = math.exp(-passed / _SMOOTHING), max(slot[1], _LEAST_SCATTER) ** -2
        total, weights = self.shortfalls
        self.shortfalls = total, weights = (
            fading * total + weight * max(min(short, _STEP), -_LOW),
            fading * weights + weight,
        )
        if short < _LOW:
            self.well_at, self.low_since = self.time, None
            return False
        self.low_since = self.time if self.low_since is None else self.low_since
        # Over a long silence, the season may have moved the readings.
        least = max(_FALL, _SCATTERS * min(one[1] for one in self.slots)) + 0.03 * (
            self.low_since - self.well_at
        )
        return self.time - self.low_since >= _LASTING and total / weights >= least

    def _follow_drop(self) -> None:
        assert self.dropped_at is not None
        self.lowest = min(self.lowest, median(self.latest))
        is_back = min(self.latest) > self.usual * (1 - _LOW / 100)
        is_refilled = min(self.latest) > self.lowest + self.usual * _STEP / 100
        if is_back or is_refilled:
            self.refilled_at = self.time
        if is_back or is_refilled or (self.time - self.dropped_at > _HANDED_OVER and self.lowest > 0):
            self.start_again()
