"""The registers in which our own Modbus server shows a point, and where each point lies."""

import math
from contextlib import suppress

import construct as c

from codec.constructs import Named
from codec.modbus.messages import REGISTER
from codec.modbus.tables import LAST_ADDRESS, LAST_SERIAL_UNIT

POINT = c.Struct(
    "value" / c.Float32b,
    "quality" / Named(c.Int16ub, {0: "good", 1: "stale", 2: "invalid", 3: "unscaled"}, closed=True),
    "age_minutes" / c.Int16ub,
)
#: The age of a point that has no reading, and of any reading that is older than this.
MAX_AGE_MINUTES = 0xFFFF
POINT_REGISTERS: int = POINT.sizeof() // REGISTER.sizeof()

_POINTS_PER_UNIT = (LAST_ADDRESS + 1) // POINT_REGISTERS
_UNITS = range(1, LAST_SERIAL_UNIT + 1)
#: A client that reaches a server directly, and not through a gateway, may use these in place of its unit.
_DIRECT_UNITS = (0, 0xFF)


def build_point(value: float | None, quality: str, age_minutes: int) -> bytes:
    """Return a point's registers. Without a number that float32 can hold, it is NaN and never usable."""
    fields = {"quality": quality, "age_minutes": min(max(age_minutes, 0), MAX_AGE_MINUTES)}
    with suppress(OverflowError, c.FormatFieldError):
        if value is not None and math.isfinite(value):
            return bytes(POINT.build(fields | {"value": value}))
    if quality in ("good", "stale"):
        fields["quality"] = "invalid"
    return bytes(POINT.build(fields | {"value": math.nan}))


def address_of(slot: int) -> tuple[int, int]:
    """Return the unit of the point in this slot, and the address of its first register."""
    index, position = divmod(slot, _POINTS_PER_UNIT)
    return _UNITS[index], position * POINT_REGISTERS


def first_slot_of(unit: int) -> int | None:
    """Return the slot of the point at the unit's address 0, or None if the unit is reserved."""
    if unit in _DIRECT_UNITS:
        return 0
    return _UNITS.index(unit) * _POINTS_PER_UNIT if unit in _UNITS else None
