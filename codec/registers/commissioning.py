"""Commissioning aids: find a device's byte order, and notice values that look wrongly decoded."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from codec.base import CodecError, Json
from codec.registers.layouts import FLOATS, INTEGERS, NUMBERS, ORDERS
from codec.registers.point import Point
from codec.registers.values import read_value


def four_orders(two_registers: Sequence[int]) -> dict[str, Json]:
    """Decode two registers in every byte order, as {order: {type: value}}. NaN and infinity are null."""
    if len(two_registers) != 2 or not all(
        isinstance(item, int) and 0 <= item <= 0xFFFF for item in two_registers
    ):
        raise CodecError("give two registers, each 0 to 65535")
    return {
        order: {
            kind: read_value(Point(kind, "input", 0, kind, order), two_registers, [])
            for kind in ("float32", "uint32", "int32")
        }
        for order in ORDERS
    }


#: The usual range of the magnitude of a live value in each unit, unless it is 0.
_USUAL_RANGES = {
    "v": (0.001, 1500),
    "hz": (1, 1000),
    "%": (0, 200),
    "°c": (0, 1500),
    "degreescelsius": (0, 1500),
    "a": (0, 10_000),
}
_PLAUSIBLE_FLOATS = (1e-9, 1e12)


def suspicion(point: Point, items: Sequence[int], value: object) -> str | None:
    """Return a hint if a value suggests a wrong order, type, sign or scale. The hint proves nothing."""
    if point.type not in NUMBERS or point.bit is not None or point.enum or not any(items):
        return None
    raw = point.unpack(items)
    if point.is_marker(raw):
        return None
    others = {order: replace(point, order=order).unpack(items) for order in ORDERS if order != point.order}
    if point.type in FLOATS and not _is_plausible(raw):
        plausible = [
            f"{other:.7g} with order {order}" for order, other in others.items() if _is_plausible(other)
        ]
        return (
            f"wrong order? It is {', or '.join(plausible)}"
            if plausible
            else "wrong type? It is no likely float in any order"
        )
    if point.type in INTEGERS and isinstance(raw, int) and point.count > 1:
        swapped = point.order[2:] + point.order[:2]
        if isinstance(other := others[swapped], int) and abs(other) * 256 < abs(raw):
            return f"wrong order? Its raw number is {other} with order {swapped}"
    low, high = _USUAL_RANGES.get(re.sub(r"\s|ac$|dc$", "", (point.unit or "").lower()), (0, math.inf))
    if isinstance(value, int | float) and value and not low <= abs(value) <= high:
        if point.type == "uint16" and raw >= 0xF000:
            return f"wrong sign? As int16 its raw number is {raw - 0x10000}"
        return f"wrong scale? That is unusual for {point.unit}"
    if isinstance(value, int | float) and value < 0 and (point.unit or "").lower() == "hz":
        return "wrong scale? A frequency is not negative"
    return None


def _is_plausible(number: object) -> bool:
    return isinstance(number, float) and _PLAUSIBLE_FLOATS[0] < abs(number) < _PLAUSIBLE_FLOATS[1]
