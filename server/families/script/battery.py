"""Finding the battery level among a script's values.

Scripts use the same names for a level in percent and for a voltage, and seldom give a unit.
"""

import re
from collections.abc import Iterable

from server.model.device import Device
from server.model.facts import Facts
from server.model.reading import Reading

_NAME = re.compile(
    r"(.*\.)?(remaining[ _]?)?bat(t|tery)?[ _.]?"
    r"(level|capacity|remaining|(?P<percent>percent|percentage|pct|\(?%\)?))?(\.value)?",
    re.IGNORECASE,
)
_PERCENT_UNITS = ("%", "percent")
#: A fraction below this is a voltage.
_MAX_VOLTS = 25


def learn(device: Device, readings: Iterable[Reading]) -> None:
    """Remember the names whose value has shown that it is no percentage. Exactly 3 V looks like 3 %."""
    for reading in readings:
        if _may_be_level(reading) and not _fits_percent(reading.value):
            Facts(device.state).remember(f"no_percent/{reading.name}", reading.position, True)


def battery_level(device: Device, latest: dict[str, Reading]) -> Reading | None:
    """Return the lowest battery level that the script gives in percent."""
    levels = [
        reading for reading in latest.values() if _may_be_level(reading) and _is_percent(device, reading)
    ]
    return min(levels, key=lambda reading: reading.value, default=None)


def _is_percent(device: Device, reading: Reading) -> bool:
    if reading.unit:
        return reading.unit in _PERCENT_UNITS
    if (name := _NAME.fullmatch(reading.name)) and name["percent"]:
        return bool(0 <= reading.value <= 100)
    return _fits_percent(reading.value) and f"no_percent/{reading.name}" not in device.state


def _may_be_level(reading: Reading) -> bool:
    return type(reading.value) in (int, float) and _NAME.fullmatch(reading.name) is not None


def _fits_percent(value: float) -> bool:
    """Return whether the value can be a percentage. A whole float comes from text such as `"3.00"`."""
    return 0 <= value <= 100 and (value >= _MAX_VOLTS or type(value) is int)
