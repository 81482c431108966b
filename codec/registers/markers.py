"""Markers: the raw numbers that a device sends when it has no value."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.registers.addresses import hex_number
from codec.registers.layouts import DECIMALS, FLOATS, INTEGERS, NUMBERS, TYPES
from codec.registers.point import MAX_MARKERS, Marker, Point
from codec.spreadsheet import parse_number
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import shortened

#: The key of the option `no_value` that stands for every point.
EVERY_POINT = "*"
_SUNSPEC_NANS = {"float32": bytes.fromhex("7fc00000"), "float64": bytes.fromhex("7ff8000000000000")}
#: SunSpec's types in which 0 means "not accumulated" or "not configured".
_SUNSPEC_ZEROS = ("acc16", "acc32", "acc64", "ipaddr")
_SMA_NO_STATUS = 0xFFFFFD


def _extreme(point: Point) -> list[Marker]:
    """Return the lowest number of a signed type, or the highest of an unsigned one."""
    if point.type not in INTEGERS or point.type in DECIMALS or point.whole_register_marker:
        return []
    return [point.raw_range.start or point.raw_range[-1]]


def _sunspec(point: Point, type_name: str) -> list[Marker]:
    if point.whole_register_marker:
        return [point.whole_register_marker]
    if point.type in _SUNSPEC_NANS:
        return [_SUNSPEC_NANS[point.type]]
    return [0] if folded(type_name) in _SUNSPEC_ZEROS else _extreme(point)


def _sma(point: Point, type_name: str) -> list[Marker]:
    # A measurement or a counter can really reach the number that marks a missing status.
    is_status = point.type == "uint32" and point.bit is None and not point.unit and not point.is_scaled
    return _extreme(point) + [_SMA_NO_STATUS] * is_status


#: Each function returns the markers for a point, whose type the list calls `type_name`.
KNOWN_MARKERS: dict[str, Callable[[Point, str], list[Marker]]] = {"sunspec": _sunspec, "sma": _sma}


def _parts(cell: object) -> list[Any]:
    """Split a marker, a text such as "1|2", or a list of those, into single markers."""
    parts: list[Any] = []
    for item in cell if isinstance(cell, list) else [cell]:
        parts += map(str.strip, plain_forms(item).split("|")) if isinstance(item, str) else [item]
    if len(parts) > MAX_MARKERS:
        raise CodecError(f"is limited to {MAX_MARKERS} markers")
    return parts


def _number(part: object, decimal_mark: str | None) -> int | float:
    if isinstance(part, int | float) and not isinstance(part, bool):
        return part
    if not isinstance(part, str):
        raise CodecError("must be a finite number, or a list of them")
    if (pattern := hex_number(part)) is not None:
        return pattern
    if not part.lstrip("+-.,\u2212")[:1].isdecimal():
        raise CodecError(f"'{shortened(part)}' is not a number, and not {' or '.join(KNOWN_MARKERS)}")
    return parse_number(part, decimal_mark)


def _is_name(part: object) -> bool:
    return isinstance(part, str) and part.lower() in KNOWN_MARKERS


def _numbers(point: Point, parts: list[Any], decimal_mark: str | None) -> Iterator[Marker]:
    for part in parts:
        number = _number(part, decimal_mark)
        if point.type not in FLOATS:
            yield number
        elif isinstance(part, str) and (pattern := hex_number(part)) is not None:
            yield pattern.to_bytes(max(2 * point.count, (pattern.bit_length() + 7) // 8))
        # TOML turns an unquoted 0x7F7FFFFF into a plain number, which would never match.
        elif isinstance(part, int) and part > 0 and replace(point, no_value=part).markers != (part,):
            raise CodecError(f'a {point.type} cannot hold it; quote a bit pattern, as in "0x7F7FFFFF"')
        else:
            yield number


def with_markers(
    point: Point, type_name: str, cell: object, decimal_mark: str | None = ".", is_routine: bool = False
) -> Point:
    """Return the point with a cell's markers added. Those of a known set are always routine."""
    faulty, routine = list(point.given_markers), list(point.routine_no_value)
    try:
        parts = _parts(cell)
        numbers = _numbers(point, [part for part in parts if not _is_name(part)], decimal_mark)
        (routine if is_routine else faulty).extend(numbers)
    except CodecError as error:
        raise error.prefixed("no_value") from None
    for name in filter(_is_name, parts):
        routine += KNOWN_MARKERS[name.lower()](point, type_name)
    return replace(point, no_value=tuple(faulty), routine_no_value=tuple(dict.fromkeys(routine)))


def _matches(key: str, point: Point, type_name: str) -> bool:
    if key in (point.name, EVERY_POINT):
        return True
    # A type's marker fills the whole value, so it cannot be compared with some of its bits.
    is_whole_number = point.type in NUMBERS and point.bit is None
    return is_whole_number and (key == point.type or folded(key) == folded(type_name) != "")


def with_list_markers(point: Point, type_name: str, option: Mapping[str, Any]) -> Point:
    """Return the point with the routine markers that the option `no_value` gives to its type or its name."""
    for key, cell in option.items():
        if _matches(key, point, type_name):
            point = with_markers(point, type_name, cell, is_routine=True)
    return point


def unused_key_faults(
    option: Mapping[str, Any], names: list[str], type_names: Iterable[str]
) -> Iterator[str]:
    """Yield a fault for each key of the option `no_value` that is neither a type nor a name in the list."""
    types = set(map(folded, type_names)) - {""}
    for key in option:
        if key not in (EVERY_POINT, *TYPES, *names) and folded(key) not in types:
            yield f"no_value: {unknown('type or point', key, [*NUMBERS, *names])}"


def _check_option(option: Any) -> dict[str, Any]:
    table = option if isinstance(option, dict) else {EVERY_POINT: option}
    for key, cell in table.items():
        try:
            numbers = [_number(part, ".") for part in _parts(cell) if not _is_name(part)]
            if numbers and key == EVERY_POINT:
                raise CodecError('a number needs its type, as in {int16 = ["0x8000"]}')
            if key in TYPES:
                with_markers(Point(key, "input", 0, key, length=None if key in NUMBERS else 1), key, cell)
        except CodecError as error:
            message = str(error).removeprefix("no_value: ")
            raise ValueError(message if key == EVERY_POINT else f"{shortened(key)}: {message}") from None
    return table


#: The option `no_value`: markers by type or by point. A name alone, such as "sma", is for every point.
ListMarkers = Annotated[Any, AfterValidator(_check_option)]
