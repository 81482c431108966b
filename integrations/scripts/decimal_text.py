"""Reads the numbers that scripts return as text, such as "-4.5" or "28.5°C"."""

import math
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

#: The units that are recognised after a number. Other endings often belong to a word, as in "3ADC".
#: Durations are left out, because "30s" and "5min" are usually the choices of one setting.
UNITS = frozenset(
    (
        *("°C", "°F", "°", "%", "%RH", "ppm", "ppb", "lux", "lx", "dB", "dBm", "dBA"),
        *("V", "mV", "A", "mA", "µA", "uA", "W", "kW", "Wh", "kWh", "mAh", "Hz"),
        *("Pa", "hPa", "kPa", "MPa", "bar", "mbar", "psi"),
        *("mm", "cm", "m", "km", "m/s", "km/h", "mm/h", "g", "kg", "L", "m³", "m3", "m³/h", "m3/h"),
        *("µg/m³", "ug/m3", "mg/L", "µS/cm", "uS/cm", "mS/cm", "dS/m", "W/m²", "W/m2"),
    )
)
_UNIT_SIGNS = str.maketrans({"℃": "°C", "℉": "°F", "\N{GREEK SMALL LETTER MU}": "µ"})
#: A float, and a spreadsheet, hold every whole number with this many digits.
_MAX_DIGITS = 15

_QUANTITY = re.compile(
    r" *(?P<number>[-+]?(?:[0-9]{1,40}(?:\.[0-9]{1,40})?|\.[0-9]{1,40})(?:[eE][-+]?[0-9]{1,3})?)"
    r" ?(?P<unit>(?:[^\W\d_]|[°%℃℉])\S{0,15})? *"
)
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)|[-+]?(?:0|[1-9][0-9]*)\.[0-9]+")
_HEX = re.compile(r"[0-9a-fA-F]+")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
_IDENTIFIER = re.compile(
    r"(?:version|(?:^|[^a-z])(?:ver|rev|revision|fw|hw|firmware|hardware|software|model|id|uid|uuid|sn"
    r"|serial(?:.?(?:number|no))?|imei|imsi|iccid|mac|(?:dev)?eui|(?:dev)?addr|address|hex|payload)"
    r"|(?:^|\.)raw)(?:\.value)?$"
)


class Number(NamedTuple):
    value: int | float
    unit: str | None


def number_in(text: str) -> Number | None:
    """Return the number at the start of the text, with whatever unit follows it, or None."""
    found = _QUANTITY.fullmatch(text)
    if not found or text.lstrip(" +-")[:2].lower() == "0x" or not text.isprintable():
        return None
    digits, unit = found["number"], found["unit"]
    value = int(digits) if digits.lstrip("+-").isdecimal() else float(digits)
    return Number(value, unit and unit.translate(_UNIT_SIGNS)) if math.isfinite(value) else None


def plain_number_in(text: str) -> Number | None:
    """Like `number_in`, but return None if the text may be something else, or the number would lose digits.

    That excludes "007", "1E5", "12A" and the 20 digits of a SIM card's number.
    """
    found, number = _QUANTITY.fullmatch(text), number_in(text)
    if not found or not number or not _PLAIN_NUMBER.fullmatch(found["number"]):
        return None
    if number.unit and (number.unit not in UNITS or _HEX.fullmatch(text)):
        return None
    if isinstance(number.value, int):
        return number if abs(number.value) < 10**_MAX_DIGITS else None
    return number if Decimal(repr(number.value)) == Decimal(found["number"]) else None


@lru_cache(maxsize=4096)
def names_an_identifier(name: str) -> bool:
    """Return whether a value with this name is a version, an ID or raw bytes.

    Only the name tells the version "1.10" from a voltage, or the hex bytes "1234" from a count.
    """
    return _IDENTIFIER.search(_WORD_START.sub("_", name).lower()) is not None
