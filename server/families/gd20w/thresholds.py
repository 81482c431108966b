"""The thresholds that a GD-20-W is known to run, in a channel's unit, and those that were meant."""

from typing import NamedTuple

from codec.base import Json
from codec.gd20w import scaling
from codec.gd20w.scaling import ALARM_SCALES, MEASUREMENT
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.units import converted
from server.model.channels import Channel
from server.model.device import Device
from server.model.findings import amount

#: Of the 10,000 in a span. Rounding alone moves a level by less.
_TOLERATED_STEPS = 10


class Shift(NamedTuple):
    #: In words.
    meant: str
    value: float
    unit: str | int | None


def thresholds_of(device: Device, channel: Channel) -> dict[str, float]:
    line = MEASUREMENT.physical(scaling.Channel.model_validate(channel))
    levels = Configuration(device).after([]).get(f"alarms/{channel['channel']}", {})
    return {
        alarm: line.value(level["raw"])
        for alarm, level in levels.items()
        if line and ALARM_SCALES.get(alarm) is MEASUREMENT
    }


def low_threshold(device: Device, channel: Channel) -> float | None:
    """The one that a falling value reaches first."""
    lows = [value for alarm, value in thresholds_of(device, channel).items() if alarm.startswith("low")]
    return max(lows, default=None)


def levels_meant(asked: Json, built: Json) -> Json:
    """The levels of one command that were asked for in the channel's unit, and not as shares of its range."""
    return {
        alarm: {
            "raw": built[alarm]["raw"],
            "value": _asked_value(asked[alarm], built[alarm]),
            "unit": built[alarm]["unit"],
        }
        for alarm in ALARM_SCALES
        if alarm in built and built[alarm].get("value") is not None and _is_in_units(asked.get(alarm))
    }


def shifted(device: Device, number: int, meant: Json) -> dict[str, Shift]:
    """The levels that now stand for another amount, because the channel's range has been corrected."""
    channel = next((one for one in device.channels if one["channel"] == number), None)
    found = {}
    for alarm, level in meant.items() if channel else ():
        assert channel is not None
        scale, known = ALARM_SCALES[alarm], scaling.Channel.model_validate(channel)
        if line := scale.physical(known):
            unit = level["unit"].removesuffix(scale.unit_suffix) if isinstance(level["unit"], str) else None
            wanted = converted(level["value"], unit, channel["unit"], is_difference=scale is not MEASUREMENT)
            now = line.value(level["raw"])
            if wanted is None or abs(now - wanted) > _TOLERATED_STEPS * line.step:
                found[alarm] = Shift(amount(level["value"], level["unit"]), now, scale.unit(known))
    return found


def alarm_words(device: Device, number: int, alarm: str, level: Json) -> str:
    """Such as "the low threshold of channel 0 (5.8 bar)"."""
    channel = next((one for one in device.channels if one["channel"] == number), {"channel": number})
    scale, known = ALARM_SCALES[alarm], scaling.Channel.model_validate(channel)
    line = scale.physical(known)
    at = (
        amount(line.value(level["raw"]), scale.unit(known))
        if line
        else amount(scale.percent.value(level["raw"]), "%")
    )
    return f"the {alarm.replace('_', ' ')} of channel {number} ({at})"


def _is_in_units(level: object) -> bool:
    return not isinstance(level, dict) or level.get("value") is not None


def _asked_value(asked: object, built: Json) -> float:
    """Before rounding, so that an operator knows it again."""
    value = asked.get("value") if isinstance(asked, dict) else None
    return float(value if isinstance(value, int | float) else built["value"])
