"""Scale points whose power of ten is held by another point, as in SunSpec."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from codec.base import CodecError
from codec.registers.layouts import INTEGERS
from codec.registers.point import EXPONENTS, Point
from codec.registers.values import read_value
from codec.validation import shortened

#: The exponents' values, keyed by the name of the point that holds each.
Exponents = Mapping[str, Any]


def resolved(point: Point, exponents: Exponents) -> Point:
    """Return the point with its named exponent replaced by that exponent's current value."""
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
    """Read a point's value. Return None, with a warning, if its exponent is missing or unusable."""
    try:
        value = read_value(resolved(point, exponents), items, warnings)
    except CodecError as error:
        warnings += error.errors
        return None
    # The value is always a float, so that its type does not change with the exponent.
    return float(value) if isinstance(point.exponent, str) and value is not None else value


def exponent_faults(located: Sequence[tuple[str, Point]]) -> Iterator[str]:
    """Yield a fault for each point whose exponent does not name a readable, plain integer point."""
    by_name = {point.name: point for _, point in located}
    for location, point in located:
        if isinstance(point.exponent, str):
            exponent_point, start = (
                by_name.get(point.exponent),
                f"{location}: the exponent '{shortened(point.exponent)}'",
            )
            if exponent_point is None:
                yield f"{start} is neither a whole number nor the name of exactly one point"
            elif (
                exponent_point.type not in INTEGERS
                or exponent_point.is_scaled
                or exponent_point.enum
                or "r" not in exponent_point.access
            ):
                yield f"{start} must be a plain integer that can be read"
