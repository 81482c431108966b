"""Combine the ways in which a row can state its scale: columns, a formula, decimals, and its type."""

from collections.abc import Mapping
from fractions import Fraction

from codec.base import CodecError, Json
from codec.decimals import exact
from codec.registers.formulas import Scaling
from codec.registers.point import EXPONENTS, Number


def resolve_scaling(fields: Json, of_type: Json, names_by_address: Mapping[str, str]) -> None:
    """Reduce a row's `fields` to a point's scale, divisor, exponent and offset.

    A list that states a scale twice means it once, so the statements must agree and are not multiplied.
    """
    if isinstance(fraction := fields.get("scale"), Fraction):
        fields["scale"] = fraction.numerator
        fields["divisor"] = _number(exact(fields.get("divisor", 1)) * fraction.denominator)
    stated = {
        "the formula": fields.pop("formula", Scaling()),
        "the decimals": Scaling(Fraction(10) ** -fields.pop("decimals", 0)),
        "the type": _of_columns(of_type),
    }
    stated = {source: scaling for source, scaling in stated.items() if scaling != Scaling()}
    if not stated:
        return
    columns = _of_columns(fields)
    (source, scaling), *others = stated.items()
    # Without a formula, the offset column is the only statement of the offset.
    offset = scaling.offset if scaling.offset or source == "the formula" else columns.offset
    disagreeing = [name for name, other in others if other.factor != scaling.factor or other.offset]
    if columns.factor not in (1, scaling.factor) or isinstance(fields.get("exponent"), str):
        disagreeing.append("the scale")
    if columns.offset not in (0, offset):
        disagreeing.append("the offset")
    if disagreeing:
        raise CodecError(f"{source} and {disagreeing[0]} disagree")
    if scaling.exponent_at and scaling.exponent_at not in names_by_address:
        raise CodecError(f"the formula needs the address {scaling.exponent_at}, which no single row has")
    scale, divisor = scaling.factor.as_integer_ratio()
    exponent = names_by_address[scaling.exponent_at] if scaling.exponent_at else 0
    fields.update(scale=scale, divisor=divisor, offset=_number(offset), exponent=exponent)


def _of_columns(fields: Json) -> Scaling:
    scale, divisor, exponent = fields.get("scale", 1), fields.get("divisor", 1), fields.get("exponent", 0)
    if not divisor:
        raise CodecError("the divisor cannot be 0")
    if isinstance(exponent, int) and exponent not in EXPONENTS:
        raise CodecError(f"the exponent must be {EXPONENTS[0]} to {EXPONENTS[-1]}")
    power = Fraction(10) ** exponent if isinstance(exponent, int) else 1
    factor = exact(scale) / exact(divisor) * power
    if max(abs(factor.numerator), factor.denominator) > 10**40:
        raise CodecError("the scale has too many digits")
    return Scaling(factor, exact(fields.get("offset", 0)))


def _number(fraction: Fraction) -> Number:
    return int(fraction) if fraction.denominator == 1 else float(fraction)
