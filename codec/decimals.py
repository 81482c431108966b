"""Scaling without the errors of binary floats."""

from fractions import Fraction


def exact(number: int | float) -> Fraction:
    """The decimal that a number is written as: 0.1 is one tenth, not the float nearest to it."""
    return Fraction(number if isinstance(number, int) else repr(number))
