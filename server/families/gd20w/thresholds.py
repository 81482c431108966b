"""A GD-20-W's alarm levels in their channel's unit, and whether they still mean what was asked for.

The sensor holds a level as a share of its channel's range. If that range is corrected later, the same level
stands for another amount.
"""

from typing import NamedTuple

from codec.base import Json
from codec.gd20w import scaling
from codec.gd20w.scaling import ALARM_SCALES, MEASUREMENT
from server.families.gd20w.configuration import Configuration, IntendedLevel
from server.families.gd20w.settings import RawLevel
from server.families.gd20w.units import convert
from server.model.channels import Channel
from server.model.device import Device
from server.model.findings import amount, rounded

#: Out of the 10,000 raw steps in a span. Rounding alone moves a level by less.
_TOLERATED_STEPS = 10


class Shift(NamedTuple):
    """An alarm's level that no longer stands for the intended amount."""

    #: The intended amount with its unit, as text.
    intended: str
    #: What the level stands for now.
    value: float
    unit: str | int | None


def thresholds_of(device: Device, channel: Channel) -> dict[str, float]:
    """Return the channel's known thresholds in its unit, by name. Slope alarms are left out."""
    line = MEASUREMENT.physical(scaling.Channel.model_validate(channel))
    levels = Configuration(device).known_settings().alarm_levels(channel["channel"])
    return {
        alarm: line.value(level["raw"])
        for alarm, level in levels.items()
        if line and ALARM_SCALES[alarm] is MEASUREMENT
    }


def low_threshold(device: Device, channel: Channel) -> float | None:
    """Return the threshold that a falling value reaches first."""
    lows = [value for alarm, value in thresholds_of(device, channel).items() if alarm.startswith("low")]
    return max(lows, default=None)


def intended_levels(asked: Json, built: Json) -> dict[str, IntendedLevel]:
    """Return a command's levels that were asked for in the channel's unit, and not as shares of its range."""
    levels = {}
    for alarm in ALARM_SCALES:
        if alarm not in built or built[alarm].get("value") is None:
            continue
        value = built[alarm]["value"]
        if isinstance(asked_level := asked.get(alarm), dict):
            if asked_level.get("value") is None:
                continue
            if isinstance(asked_level["value"], int | float):
                value = asked_level["value"]  # An operator recognises the value from before rounding.
        levels[alarm] = IntendedLevel(raw=built[alarm]["raw"], value=float(value), unit=built[alarm]["unit"])
    return levels


def shifted_levels(device: Device, number: int, intended: dict[str, IntendedLevel]) -> dict[str, Shift]:
    """Return the levels that stand for another amount in the channel's present range, by alarm."""
    channel = _find_channel(device, number)
    if channel is None or not intended:
        return {}
    known = scaling.Channel.model_validate(channel)
    shifts = {}
    for alarm, level in intended.items():
        scale = ALARM_SCALES[alarm]
        if line := scale.physical(known):
            unit = level["unit"].removesuffix(scale.unit_suffix) if isinstance(level["unit"], str) else None
            wanted = convert(level["value"], unit, channel["unit"], is_difference=scale is not MEASUREMENT)
            actual = line.value(level["raw"])
            if wanted is None or abs(actual - wanted) > _TOLERATED_STEPS * line.step:
                shifts[alarm] = Shift(amount(level["value"], level["unit"]), actual, scale.unit(known))
    return shifts


def describe_alarm(device: Device, number: int, alarm: str, level: RawLevel) -> str:
    """Return a description such as "the low threshold of channel 0 (5.8 bar)"."""
    known = scaling.Channel.model_validate(_find_channel(device, number) or {"channel": number})
    scale = ALARM_SCALES[alarm]
    if line := scale.physical(known):
        level_text = amount(rounded(line.value(level["raw"]), abs(float(line.step))), scale.unit(known))
    else:
        level_text = amount(scale.percent.value(level["raw"]), "%")
    return f"the {alarm.replace('_', ' ')} of channel {number} ({level_text})"


def _find_channel(device: Device, number: int) -> Channel | None:
    return next((channel for channel in device.channels if channel["channel"] == number), None)
