"""Read formulas such as (x - 500) / 10 as a factor and an offset. They are parsed, and never run."""

import ast
import re
from dataclasses import dataclass
from fractions import Fraction

from codec.base import CodecError
from codec.decimals import exact
from codec.plain_forms import plain_forms
from codec.registers.point import EXPONENTS
from codec.spreadsheet import parse_number
from codec.validation import shortened

MAX_FORMULA_LENGTH = 100
#: A limit on numerators and denominators, so that each fits a float and a cell of the stored map.
_LARGEST = 10**40
_VARIABLES = ("x", "raw", "val", "value", "reg", "wert")
_SIGNS = {"\u00d7": "*", "\u00b7": "*", "\u00f7": "/", "\u2212": "-", "^": "**"}
_POWER_CALL = re.compile(r"(?:math\.)?pow\( ?10 ?,", re.IGNORECASE)
REGISTER = re.compile(r"""sf\[['"]?(\d{1,6})['"]?\]""")
_NUMBER = re.compile(r"(?<![\w.])(?:\d+(?:[.,]\d+)*|\.\d+)(?:e[+-]?\d{1,2})?(?![\w.])")
_ALLOWED = re.compile(r"[\w .+\-*/()]+", re.ASCII)


@dataclass(frozen=True)
class Scaling:
    """value = raw * factor * 10 ** (the register at `exponent_at`) + offset."""

    factor: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    #: The address of a register that holds a power of ten, as the list writes it.
    exponent_at: str | None = None


class _NotLinear(Exception):
    pass


def parse_formula(text: str, decimal_mark: str | None) -> Scaling:
    """Parse a formula in x that has only numbers, brackets, + - * / and powers of ten. `/10` is `x/10`."""
    plain = plain_forms(text).lower()
    for sign, replacement in _SIGNS.items():
        plain = plain.replace(sign, replacement)
    plain = re.sub(r"^(y ?)?= ?|;$", "", " ".join(plain.split()))
    plain = f"x{plain}" if plain.startswith(("*", "/")) else plain
    plain = REGISTER.sub(r"sf_\1", _POWER_CALL.sub("10**(", plain))
    try:
        if len(plain) > MAX_FORMULA_LENGTH:
            raise _NotLinear
        plain = _NUMBER.sub(lambda number: repr(parse_number(number[0], decimal_mark)), plain)
        if not _ALLOWED.fullmatch(plain) or re.search(r"\b\d+[a-df-z_]", plain):
            raise _NotLinear
        scaling = _linear(ast.parse(plain, mode="eval").body)
        if not scaling.factor:
            raise _NotLinear
    except (_NotLinear, SyntaxError, ValueError, ZeroDivisionError):
        raise CodecError(
            f"'{shortened(text)}' is not understood; only formulas such as (x-500)/10 are"
        ) from None
    return scaling


def _linear(node: ast.expr) -> Scaling:
    """Reduce an expression to factor * x + offset. A constant has the factor 0."""
    match node:
        case ast.Name(id=name) if name in _VARIABLES:
            return Scaling()
        case ast.Constant(value=int() | float() as number):
            return _checked(Fraction(0), exact(number))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _times(_linear(operand), Fraction(-1 if isinstance(sign, ast.USub) else 1))
        case ast.BinOp(left, ast.Mult(), ast.BinOp(ast.Constant(10), ast.Pow(), power)) if held := _held(
            power
        ):
            scaled = _times(_linear(left), Fraction(10) ** held[1])
            if not scaled.offset and not scaled.exponent_at:
                return Scaling(scaled.factor, exponent_at=held[0])
        case ast.BinOp(ast.Constant(10), ast.Pow(), power):
            return _checked(Fraction(0), Fraction(10) ** _exponent(power))
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            first = _linear(left)
            second = _times(_linear(right), Fraction(-1 if isinstance(sign, ast.Sub) else 1))
            if not (first.exponent_at or second.exponent_at):
                return _checked(first.factor + second.factor, first.offset + second.offset)
        case ast.BinOp(left, ast.Mult(), right):
            first, second = _linear(left), _linear(right)
            return _times(first, _constant(second)) if first.factor else _times(second, _constant(first))
        case ast.BinOp(left, ast.Div(), right):
            return _times(_linear(left), 1 / _constant(_linear(right)))
    raise _NotLinear


def _held(power: ast.expr) -> tuple[str, int] | None:
    """Return the address and the added number of a power such as sf['40095'] - 3."""
    match power:
        case ast.Name(id=name) if name.startswith("sf_"):
            return name.removeprefix("sf_"), 0
        case ast.BinOp(ast.Name() as name, ast.Add() | ast.Sub() as sign, added) if held := _held(name):
            return held[0], _exponent(added) * (-1 if isinstance(sign, ast.Sub) else 1)
    return None


def _exponent(node: ast.expr) -> int:
    if (number := _constant(_linear(node))) not in EXPONENTS:
        raise _NotLinear
    return int(number)


def _constant(term: Scaling) -> Fraction:
    if term.factor:
        raise _NotLinear
    return term.offset


def _times(term: Scaling, number: Fraction) -> Scaling:
    return _checked(term.factor * number, term.offset * number, term.exponent_at)


def _checked(factor: Fraction, offset: Fraction, exponent_at: str | None = None) -> Scaling:
    if any(abs(part) > _LARGEST for number in (factor, offset) for part in number.as_integer_ratio()):
        raise _NotLinear
    return Scaling(factor, offset, exponent_at)
