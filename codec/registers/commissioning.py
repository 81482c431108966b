"""Finding a device's byte order from a value that is known."""

from collections.abc import Sequence

from codec.base import CodecError, Json
from codec.registers.layouts import ORDERS
from codec.registers.point import Point
from codec.registers.values import read_value


def four_orders(two_registers: Sequence[int]) -> dict[str, Json]:
    """{order: {type: value}} for each 32-bit type. NaN and infinity are null."""
    if len(two_registers) != 2 or not all(isinstance(x, int) and 0 <= x <= 0xFFFF for x in two_registers):
        raise CodecError("give two registers, each 0 to 65535")
    return {
        order: {
            kind: read_value(Point(kind, "input", 0, kind, order), two_registers, [])
            for kind in ("float32", "uint32", "int32")
        }
        for order in ORDERS
    }
