"""The parts of a GD-20-W's decoded messages that are kept in its state."""

from typing import TypedDict

from codec.gd20w.scaling import STEPS
from server.model.device import Device


class ChannelReading(TypedDict):
    """One channel's measurement."""

    channel: int
    raw: int
    #: The share of the channel's range. None if the reading is invalid.
    percent: float | None
    #: None if the reading is invalid, or if the channel's range is not known.
    value: float | None
    #: A number is a code that the manual does not name.
    unit: str | int | None
    measurand: str | int | None


class ProcessAlarm(ChannelReading):
    """The start or end of an alarm on a channel, with the value that caused it."""

    alarm: str | int
    #: `triggered` for a start.
    event: str


def channel_label(reading: ChannelReading) -> str:
    """Return the channel's name for a message, such as "channel 0 (pressure absolute)"."""
    label = f"channel {reading['channel']}"
    measurand = reading.get("measurand")
    return f"{label} ({measurand.replace('_', ' ')})" if isinstance(measurand, str) else label


def step_of(device: Device, number: int) -> float | None:
    """Return the size of one of the channel's digital steps, or None if its range is not known."""
    for channel in device.channels:
        if channel["channel"] == number and channel["min"] is not None and channel["max"] is not None:
            return abs(channel["max"] - channel["min"]) / STEPS
    return None


def unit_name(reading: ChannelReading) -> str | None:
    """Return the reading's unit as text."""
    unit = reading.get("unit")
    return f"unit {unit}" if isinstance(unit, int) else unit
