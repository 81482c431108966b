"""Detecting a sudden loss of gas as the readings arrive, without reading the history.

Sun and electrical load shift a reading depending on the hour. So the day is divided into slots, and each slot
has a baseline: an exponential moving average of its readings. A reading's shortfall is how far it lies below
the baseline of its slot, in percent. Either of these is a drop:

- a step: three readings in a row are far below the baseline;
- a fall: the readings stay low for hours, and the moving average of their shortfalls passes a threshold.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

_SLOTS_PER_DAY = 6
#: The present level is the median of this many readings, so that one outlier does not move it.
_WINDOW = 3

#: The time constants of the moving averages of the baseline and of the shortfall, in days.
_BASELINE_DAYS = 7
_SHORTFALL_DAYS = 0.2
#: The readings must be low for this long to count as a fall. It is about eight hours.
_MIN_FALL_DAYS = 0.33
#: This long after a drop, the daily trend has found it too, and the lower level becomes the baseline.
_HANDOVER_DAYS = 14

#: The shortfalls, in percent, of a step, of a fall, and of a reading that counts as low.
_STEP = 6.0
_MIN_FALL = 2.2
_LOW = 1.0
#: Readings that are this many percent above the baseline mean a refill.
_REFILL = 3.0
#: The standard deviation of a new slot, and the lowest that is used to weight a reading, in percent.
_INITIAL_SD = 1.0
_MIN_SD = 0.3
#: A fall must also be this many standard deviations of the calmest slot.
_FALL_SCORE = 5
#: The season may move the readings by this many percent for each day without a reading.
_SEASONAL_DRIFT = 0.03


@dataclass
class DropDetector:
    """The detector's state. The names of the fields are the keys of its stored form.

    Times are in days since 1970. Densities are in any unit that is proportional to the mass of gas.
    """

    #: The time of the last reading.
    time: float = 0
    #: The last three readings.
    latest: list[float] = field(default_factory=list)
    #: For each slot: its baseline, its standard deviation in percent, and how many days they are based on.
    slots: list[list[float]] = field(default_factory=list)
    #: The time of the last reading that was not low.
    well_at: float = 0
    #: The time since which all readings have been low.
    low_since: float | None = None
    #: The moving average of the shortfalls, as their weighted sum and the sum of their weights.
    shortfalls: tuple[float, float] = (0, 0)
    #: During a drop: when it was detected, and the lowest level since then.
    dropped_at: float | None = None
    lowest: float = 0
    #: When the density last rose as it does after a refill.
    refilled_at: float = 0

    @property
    def baseline(self) -> float:
        """The mean of the baselines of all slots."""
        return math.fsum([slot[0] for slot in self.slots]) / len(self.slots)

    @property
    def lost(self) -> float:
        """How far the present level lies below the baseline, in percent."""
        return 100 * (1 - median(self.latest) / self.baseline)

    def add_reading(self, time: float, density: float) -> None:
        """Update the state with the next reading. Afterwards `dropped_at` is set if there is a drop."""
        elapsed = min(max(time - self.time, 0), 365)
        self.time = time
        self.latest = [*self.latest, density][-_WINDOW:]
        if not self.slots:
            self._reset_baseline()
            return
        if self.dropped_at is not None:
            self._follow_drop(self.dropped_at)
            return
        baseline = self.baseline
        if min(self.latest) > baseline * (1 + _REFILL / 100):
            self.refilled_at = time
            self._reset_baseline()
            return
        slot = self.slots[int(time % 1 * _SLOTS_PER_DAY)]
        slot_baseline, slot_sd, _ = slot
        shortfall = 100 * (1 - density / slot_baseline)
        self._track_shortfall(shortfall, slot_sd, elapsed)
        if self._has_fallen() or max(self.latest) < baseline * (1 - _STEP / 100):
            self.dropped_at = time
            self.lowest = median(self.latest)
        elif abs(shortfall) < _STEP:
            self._update_slot(slot, density, shortfall, elapsed)

    def forget_fall(self) -> None:
        """Take back the latest low readings and their drop.

        The baseline stays, so a lasting loss is found again.
        """
        if self.slots:
            self.latest = [self.baseline] * _WINDOW
            self._end_fall()

    def rescale(self, convert: Callable[[float], float]) -> None:
        """Convert all densities to another unit."""
        self.latest = [convert(density) for density in self.latest]
        self.slots = [[convert(baseline), sd, days] for baseline, sd, days in self.slots]
        self.lowest = convert(self.lowest)

    def _reset_baseline(self) -> None:
        """Make the present level the baseline. The differences between the slots are kept."""
        level = median(self.latest) if len(self.latest) == _WINDOW else 0
        if level <= 0:
            self.slots = []
        elif self.slots:
            factor = level / self.baseline
            self.slots = [[baseline * factor, sd, min(days, 1)] for baseline, sd, days in self.slots]
        else:
            self.slots = [[level, _INITIAL_SD, 0.5] for _ in range(_SLOTS_PER_DAY)]
        self._end_fall()

    def _end_fall(self) -> None:
        self.well_at = self.time
        self.low_since = None
        self.shortfalls = (0, 0)
        self.dropped_at = None

    def _update_slot(self, slot: list[float], density: float, shortfall: float, elapsed: float) -> None:
        """Add a reading to the moving averages of its slot."""
        baseline, sd, days = slot
        # All of one day's readings in a slot together have a weight of about 1.
        weight = min(elapsed * _SLOTS_PER_DAY, 1)
        days = min(days + weight, _BASELINE_DAYS)
        # An established baseline follows low readings more slowly, or it would hide a fall.
        slowdown = 3 if self.low_since is not None and days > 2 else 1
        baseline += weight / days / slowdown * (density - baseline)
        # A reading that may be part of a fall must not count as noise.
        if shortfall < _LOW or shortfall < 2 * sd:
            sd = math.sqrt(sd**2 + weight / (2 * days + 2) * (shortfall**2 - sd**2))
        slot[:] = baseline, sd, days

    def _track_shortfall(self, shortfall: float, sd: float, elapsed: float) -> None:
        """Add a shortfall to the moving average, weighted by the inverse variance of its slot."""
        decay = math.exp(-elapsed / _SHORTFALL_DAYS)
        weight = max(sd, _MIN_SD) ** -2
        clipped = max(min(shortfall, _STEP), -_LOW)
        total, weights = self.shortfalls
        self.shortfalls = (decay * total + weight * clipped, decay * weights + weight)
        if shortfall < _LOW:
            self.well_at = self.time
            self.low_since = None
        elif self.low_since is None:
            self.low_since = self.time

    def _has_fallen(self) -> bool:
        if self.low_since is None or self.time - self.low_since < _MIN_FALL_DAYS:
            return False
        threshold = max(_MIN_FALL, _FALL_SCORE * min(sd for _, sd, _ in self.slots))
        threshold += _SEASONAL_DRIFT * (self.low_since - self.well_at)
        total, weights = self.shortfalls
        return total / weights >= threshold

    def _follow_drop(self, dropped_at: float) -> None:
        """End the drop if the density has recovered, or if the daily trend has had time to find it."""
        self.lowest = min(self.lowest, median(self.latest))
        has_recovered = min(self.latest) > self.baseline * (1 - _LOW / 100)
        is_refilled = min(self.latest) > self.lowest + self.baseline * _STEP / 100
        if has_recovered or is_refilled:
            self.refilled_at = self.time
            self._reset_baseline()
        elif self.time - dropped_at > _HANDOVER_DAYS and self.lowest > 0:
            self._reset_baseline()
