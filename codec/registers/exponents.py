"""Points whose power of ten another point holds, as in SunSpec."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from codec.base import CodecError
from codec.registers.layouts import INTEGERS
from codec.registers.point import EXPONENTS, Point
from codec.registers.values import read_value
from codec.validation import shortened

#: By the name of the point that holds each.
Exponents = Mapping[str, Any]


def resolved(point: Point, exponents: Exponents) -> Point:
    if not isinstance(point.exponent, str):
        return point
    if point.exponent not in exponents:
        raise CodecError(
            f"{point.name}: needs its exponent, {point.exponent}; read both together, or give "
            "context.exponents"
        )
    exponent = exponents[point.exponent]
    if type(exponent) is not int or exponent not in EXPONENTS:
        raise CodecError(f"{point.name}: its exponent, {point.exponent}, has no usable value")
    return point.with_exponent(exponent)


def read_scaled(point: Point, items: Sequence[int], exponents: Exponents, warnings: list[str]) -> Any:
    try:
        value = read_value(resolved(point, exponents), items, warnings)
    except CodecError as error:
        warnings += error.errors
        return None
    # It keeps one type as its exponent changes.
    return float(value) if isinstance(point.exponent, str) and value is not None else value


def exponent_faults(placed: Sequence[tuple[str, Point]]) -> Iterator[str]:
    by_name = {point.name: point for _, point in placed}
    for place, point in placed:
        if isinstance(point.exponent, str):
            holder, start = (
                by_name.get(point.exponent),
                f"{place}: the exponent '{shortened(point.exponent)}'",
            )
            if holder is None:
                yield f"{start} is neither a whole number nor the name of exactly one point"
            elif holder.type not in INTEGERS or holder.is_scaled or holder.enum or "r" not in holder.access:
                yield f"{start} must be a plain integer that can be read"
