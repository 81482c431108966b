"""The registers in which our own Modbus server shows a point, and where each point lies."""

import math
import struct
from contextlib import suppress

import construct as c

from codec.modbus.messages import REGISTER
from codec.modbus.tables import LAST_ADDRESS, LAST_SERIAL_UNIT

POINT = c.Struct("value" / c.Float32b, "quality" / c.Int16ub, "age_minutes" / c.Int16ub)
QUALITIES = {"good": 0, "stale": 1, "invalid": 2, "unscaled": 3}
#: The age of a point that has no reading, and of any reading that is older than this.
MAX_AGE_MINUTES = 0xFFFF
POINT_REGISTERS: int = POINT.sizeof() // REGISTER.sizeof()

#: It builds what `POINT` does, in a tenth of the time. Every new reading that is polled needs that.
_PACKER = struct.Struct(">" + "".join(field.fmtstr.removeprefix(">") for field in POINT.subcons))
_POINTS_PER_UNIT = (LAST_ADDRESS + 1) // POINT_REGISTERS
_UNITS = range(1, LAST_SERIAL_UNIT + 1)
#: A client that reaches a server directly, and not through a gateway, may use these in place of its unit.
_DIRECT_UNITS = (0, 0xFF)


def build_point(value: float | None, quality: str, age_minutes: int) -> bytes:
    """Return a point's registers. Without a number that float32 can hold, it is NaN and never usable."""
    age = min(max(age_minutes, 0), MAX_AGE_MINUTES)
    with suppress(OverflowError):
        if value is not None and math.isfinite(value):
            return _PACKER.pack(float(value), QUALITIES[quality], age)
    return _PACKER.pack(math.nan, QUALITIES["unscaled" if quality == "unscaled" else "invalid"], age)


def address_of(slot: int) -> tuple[int, int]:
    """Return the unit of the point in this slot, and the address of its first register."""
    index, position = divmod(slot, _POINTS_PER_UNIT)
    return _UNITS[index], position * POINT_REGISTERS


def first_slot_of(unit: int) -> int | None:
    """Return the slot of the point at the unit's address 0, or None if the unit is reserved."""
    if unit in _DIRECT_UNITS:
        return 0
    return _UNITS.index(unit) * _POINTS_PER_UNIT if unit in _UNITS else None
