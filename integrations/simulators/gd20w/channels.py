"""What the sensor measures."""

from collections.abc import Callable
from dataclasses import dataclass

from codec.gd20w import scaling
from codec.gd20w.scaling import MEASUREMENT

FAILED_MEASUREMENT = 0xFFFF

#: A value in the channel's unit, or a function of simulated seconds that returns one. None makes the
#: measurement fail.
Source = float | Callable[[float], float | None] | None


@dataclass
class Channel:
    """One channel: what it measures, its range, and the source of its values."""

    measurand: str
    unit: str
    min: float
    max: float
    source: Source

    def __post_init__(self) -> None:
        line = MEASUREMENT.physical(scaling.Channel(channel=0, min=self.min, max=self.max))
        if line is None:
            raise ValueError(f"a channel's min must be below its max, not {self.min} to {self.max}")
        self._line = line

    def measure(self, now: float) -> int:
        value = self.source(now) if callable(self.source) else self.source
        return FAILED_MEASUREMENT if value is None else self.raw(value)

    def raw(self, value: float) -> int:
        """Return the raw number for a value. It saturates at -25 % and 125 % of the range (section 2.3)."""
        return min(max(round(self._line.raw(float(value))), 0), MEASUREMENT.highest_valid)


def example_channels() -> list[Channel]:
    """Return the channels of examples 3.7.1 and 3.9.1, each with a constant value within its range."""
    return [
        Channel("pressure_absolute", "bar", 0, 12, 6),
        Channel("pressure_gauge", "Pa", 0, 200_000, 120_020),
        Channel("temperature", "°C", -40, 80, 20),
        Channel("density", "kg/m³", 0, 10, 6.1),
        Channel("pressure_absolute", "kPa", 0, 200, 69.44),
        Channel("pressure_gauge", "bar", -1, 1, 0.2),
    ]


def leak(start: float, per_hour: float, *, after_s: float = 0, floor: float = 0) -> Callable[[float], float]:
    """Return a source that stays at `start` for `after_s`, and then falls steadily to `floor`."""
    return lambda now: max(start - per_hour * max(now - after_s, 0) / 3600, floor)
