"""Convert between a point's registers and its value in the user's unit."""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import construct as c

from codec.base import CodecError
from codec.decimals import exact
from codec.hexadecimal import parse_hex
from codec.registers.layouts import DECIMALS, FLOATS, INTEGERS
from codec.registers.point import Number, Point, is_finite
from codec.spreadsheet.spelling import unknown

_LARGEST = Fraction(sys.float_info.max)
#: What devices fill the rest of a string with, apart from NUL. Erased flash memory reads as 0xFF.
_PADDING = " \xff"


def read_value(point: Point, items: Sequence[int], warnings: list[str]) -> Any:
    """Return the point's value. If the registers hold no valid value, return None and add a warning."""
    if point.has_marker(items):
        warnings.append(f"{point.name}: the device sent its marker for no value")
        return None
    raw = point.unpack(items)
    if point.type == "string":
        # Devices may leave the rest of an earlier, longer text after the NUL.
        return raw.partition("\0")[0].rstrip(_PADDING)
    if point.type == "bytes":
        return raw.hex()
    if point.type == "bool":
        return point.enum.get(int(bool(raw)), bool(raw))
    if point.type in DECIMALS and isinstance(raw, str):
        warnings.append(f"{point.name}: 0x{raw.upper()} is not BCD, so there is no value; check the type")
        return None
    if not is_finite(raw):
        warnings.append(f"{point.name}: the device sent NaN or infinity, so there is no value")
        return None
    if point.enum:
        if raw not in point.enum:
            warnings.append(f"{point.name}: the map has no name for {raw}")
        return point.enum.get(raw, raw)
    if not point.is_scaled:
        return raw
    value = point.scaled(raw)
    if abs(value) > _LARGEST:
        warnings.append(f"{point.name}: is too large a number once scaled; check the type and order")
        return None
    number = _as_number(point, value)
    if point.type in INTEGERS and abs(exact(number) - value) * 2 >= abs(point.step):
        warnings.append(f"{point.name}: the raw number {raw} has more digits than the scaled value keeps")
    return number


def value_items(point: Point, value: Any, warnings: list[str], *, limited: bool) -> list[int]:
    """Return the registers that hold a value, with all other bits zero.

    `limited` is for writes, where the value must respect `min`, `max` and the enum.
    """
    try:
        return point.pack(_raw(point, value, warnings, limited))
    except CodecError as error:
        raise error.prefixed(point.name) from None


def _raw(point: Point, value: Any, warnings: list[str], limited: bool) -> Any:
    if point.enum and isinstance(value, str):
        numbers = {name: number for number, name in point.enum.items()}
        if value not in numbers:
            raise CodecError(unknown("value", value, numbers))
        value = numbers[value]
    if point.type == "bool":
        if not isinstance(value, int) or value not in (0, 1):
            raise CodecError("must be true or false")
        return int(value)
    if point.type == "string":
        if not isinstance(value, str) or len(value) > 2 * point.count or max(value, default="") > "\xff":
            raise CodecError(f"must be text of at most {2 * point.count} Latin-1 characters")
        return value
    if point.type == "bytes":
        if not isinstance(value, str) or len(content := parse_hex(value)) != 2 * point.count:
            raise CodecError(f"must be {2 * point.count} bytes in hex")
        return content
    if value is None and not limited and (point.markers or point.type in FLOATS):
        return point.markers[0] if point.markers else math.nan
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise CodecError("must be a name from its enum, or a number" if point.enum else "must be a number")
    if limited and point.enum and value not in point.enum:
        raise CodecError(unknown("value", value, [f"{name} ({n})" for n, name in point.enum.items()]))
    return _raw_number(point, value, warnings, limited)


def _raw_number(point: Point, value: Number, warnings: list[str], limited: bool) -> Number:
    _check_range(point, exact(value), limited)
    wanted = point.unscaled(value)
    if point.type in INTEGERS:
        raw: Number = math.floor(abs(wanted) + Fraction(1, 2)) * (-1 if wanted < 0 else 1)
    else:
        try:
            raw = point.unpack(point.pack(float(wanted)))
        except (c.ConstructError, OverflowError):
            raise CodecError(f"is too large for a {point.type}") from None
    if point.is_marker(raw):
        raise CodecError(f"{_format_value(point, exact(value))} would be sent as the marker for no value")
    if (sent := point.scaled(raw)) != exact(value):
        rounding = f"{_format_value(point, exact(value))} is rounded to {_format_value(point, sent)}"
        try:
            _check_range(point, sent, limited)
        except CodecError as error:
            raise CodecError(f"{rounding}, but {error}") from None
        warnings.append(f"{point.name}: {rounding}")
    return raw


def held_range(point: Point) -> tuple[Number, Number]:
    """Return the lowest and the highest value that an integer point's registers can hold."""
    low, high = _scaled_ends(point)
    return _display_number(low), _display_number(high)


def _scaled_ends(point: Point) -> list[Fraction]:
    return sorted(point.scaled(raw) for raw in (point.raw_range[0], point.raw_range[-1]))


def _check_range(point: Point, value: Fraction, limited: bool) -> None:
    low, high = -_LARGEST, _LARGEST
    if point.type in INTEGERS:
        low, high = _scaled_ends(point)
    if limited and point.min is not None:
        low = max(low, exact(point.min))
    if limited and point.max is not None:
        high = min(high, exact(point.max))
    if low <= value <= high:
        return
    if low == -_LARGEST:
        raise CodecError(f"must be at most {_format_value(point, high)}")
    if high == _LARGEST:
        raise CodecError(f"must be at least {_format_value(point, low)}")
    raise CodecError(f"must be {_display_number(low)} to {_format_value(point, high)}")


def _as_number(point: Point, value: Fraction) -> Number:
    """Convert a scaled value to int or float.

    All values of one point get the same type, so that a database column keeps its type.
    """
    whole = point.type in INTEGERS and point.step % 1 == 0 and point.offset % 1 == 0
    return int(value) if whole else float(value)


def _display_number(value: Fraction) -> Number:
    is_whole = value.denominator == 1 and abs(value) <= 2**64
    return int(value) if is_whole else float(max(-_LARGEST, min(value, _LARGEST)))


def _format_value(point: Point, value: Fraction) -> str:
    return f"{_display_number(value)} {point.unit or ''}".rstrip()
