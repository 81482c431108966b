"""Converting between the sensor's units."""

#: Each unit's quantity, and the factor and offset that lead to that quantity's base unit.
_SCALES = {
    "Pa": ("pressure", 1, 0),
    "kPa": ("pressure", 1e3, 0),
    "MPa": ("pressure", 1e6, 0),
    "bar": ("pressure", 1e5, 0),
    "psi": ("pressure", 6894.757293168, 0),
    "N/cm²": ("pressure", 1e4, 0),
    "kg/m³": ("density", 1, 0),
    "g/l": ("density", 1, 0),
    "K": ("temperature", 1, 0),
    "°C": ("temperature", 1, 273.15),
    "°F": ("temperature", 5 / 9, 459.67 * 5 / 9),
}


def convert(value: float, unit: object, to: object, is_difference: bool = False) -> float | None:
    """Return the value in another unit, or None if the two units measure different quantities.

    If either unit is not known, the value is returned unchanged.
    """
    if not (isinstance(unit, str) and isinstance(to, str) and unit in _SCALES and to in _SCALES):
        return value
    (quantity, factor, offset), (other, to_factor, to_offset) = _SCALES[unit], _SCALES[to]
    if quantity != other:
        return None
    return (value * factor + (0 if is_difference else offset - to_offset)) / to_factor


def scale_of(unit: str, quantity: str) -> tuple[float, float] | None:
    """Return the factor and the offset that lead to Pa, kg/m³ or K.

    None if the unit is not of the quantity.
    """
    return _SCALES[unit][1:] if unit in _SCALES and _SCALES[unit][0] == quantity else None


def from_pascals(pascals: float, unit: str) -> float | None:
    """Return the pressure in this unit, or None if that is not a known unit of pressure."""
    return convert(pascals, "Pa", unit) if unit in _SCALES else None
