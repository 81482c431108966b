"""The thresholds that a GD-20-W is known to run, in a channel's unit."""

from codec.base import Json
from codec.gd20w.scaling import ALARM_SCALES, MEASUREMENT, Channel
from server.devices.device import Device
from server.families.gd20w.configuration import Configuration


def thresholds_of(device: Device, channel: Json) -> dict[str, float]:
    line = MEASUREMENT.physical(Channel.model_validate(channel))
    levels = Configuration(device).after([]).get(f"alarms/{channel['channel']}", {})
    return {
        alarm: line.value(level["raw"])
        for alarm, level in levels.items()
        if line and ALARM_SCALES.get(alarm) is MEASUREMENT
    }


def low_threshold(device: Device, channel: Json) -> float | None:
    """The one that a falling value reaches first."""
    lows = [value for alarm, value in thresholds_of(device, channel).items() if alarm.startswith("low")]
    return max(lows, default=None)
