"""Conversions between the WDT-03's raw numbers and their values. The formulas are those of section 5.5."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from codec.base import CodecError

DIGITAL_CHANNELS = 3
TICK_S = 0.03
_FAN_RPM_X_COUNT = 675_000


@dataclass(frozen=True)
class Quantity:
    """The conversion of one kind of raw number to its value, and back."""

    #: The key that holds the value, next to the raw number.
    key: str
    unit: str
    value_of: Callable[[int], Any]
    #: Converts a value to its raw number. If this is None, the byte with the nearest value is looked up.
    inverse: Callable[[Any], int] | None = None
    #: Why some raw numbers have no value.
    null_reason: str = ""
    #: The size of one raw count, if the value is a fraction that grows evenly.
    step: float | None = None

    def resolve(self, raw: int | None, value: Any, path: str, warnings: list[str]) -> int:
        """Return the raw number to send, given the raw number, the value, or both.

        `path` names the value in messages.
        """
        if value is None:
            if raw is None:
                raise CodecError(f"{path}: is required, unless its raw number is given")
            return raw
        if raw is not None and self.value_of(raw) == value:
            return raw
        nearest = self.inverse(value) if self.inverse else self._nearest_byte(value, path)
        if raw not in (None, nearest):
            raise CodecError(f"{path}: disagrees with the raw number {raw}; give only one of them")
        if self.value_of(nearest) != value:
            warnings.append(f"{path}: rounded to {self.value_of(nearest)} {self.unit}")
        return nearest

    def _nearest_byte(self, value: float, path: str) -> int:
        values = {raw: known for raw in range(256) if (known := self.value_of(raw)) is not None}
        low, high = min(values.values()), max(values.values())
        if not low <= value <= high:
            raise CodecError(f"{path}: must be {low} to {high} {self.unit}")
        # A tie selects the lower byte, as the manual does for 10, 50 and 90 %.
        return min(values, key=lambda raw: round(abs(values[raw] - value), 6))


def _switches(key: str) -> Quantity:
    return Quantity(
        key,
        "",
        lambda raw: [bool(raw >> bit & 1) for bit in range(DIGITAL_CHANNELS)],
        lambda states: sum(on << bit for bit, on in enumerate(states)),
    )


def _rail(volts_per_step: float, offset_v: float = 0) -> Quantity:
    def volts(raw: int) -> float | None:
        value = round(volts_per_step * raw + offset_v, 4)
        return None if offset_v < 0 < value else value

    null_reason = "a negative rail reads positive, so the bus lacks it"
    return Quantity("value", "V", volts, null_reason=null_reason, step=volts_per_step)


def _percent(raw: int) -> float:
    return round(raw * 100 / 0xFF, 1)


_TEMPERATURE = Quantity("value", "°C", lambda raw: int.from_bytes([raw], signed=True))
_FAN = Quantity(
    "value",
    "rpm",
    lambda count: round(_FAN_RPM_X_COUNT / count) if 0 < count < 0xFF else None,
    null_reason="no speed was measured; the fan is absent, stopped or too slow",
)

#: The monitoring channels, in the order of their numbers.
CHANNELS = (
    ("rail_3v3", _rail(0.0161)),
    ("rail_5v", _rail(0.0268)),
    ("rail_12v", _rail(0.0720)),
    ("rail_minus_12v", _rail(0.1199, -23.266)),
    ("rail_minus_5v", _rail(0.0466, -6.853)),
    *((f"temperature_{number}", _TEMPERATURE) for number in range(3)),
    *((f"fan_{number}", _FAN) for number in range(3)),
    *((f"pwm_{number}", Quantity("value", "%", _percent, step=100 / 0xFF)) for number in range(3)),
)

#: The conversions, keyed by the name of the field that holds the raw number.
QUANTITIES = {
    "outputs_raw": _switches("outputs"),
    "inputs_raw": _switches("inputs"),
    "on_raw": Quantity("on", "", {0: False, 1: True}.get, int, "only 00 and 01 are defined for one output"),
    "timeout_raw": Quantity(
        "timeout_s", "s", lambda ticks: round(ticks * TICK_S, 2), lambda seconds: round(seconds / TICK_S)
    ),
    "duty_raw": Quantity("duty_percent", "%", _percent),
}
