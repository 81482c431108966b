"""Exact arithmetic for scaling, without the rounding errors of binary floats."""

from fractions import Fraction


def exact(number: int | float) -> Fraction:
    """Return the decimal value as written: 0.1 becomes one tenth, not the float nearest to it."""
    return Fraction(number if isinstance(number, int) else repr(number))
