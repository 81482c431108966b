"""Which of a GD-20-W's known thresholds its readings have crossed.

A data message says only that some alarm is ongoing. If an alarm's own frame is lost, the readings are the
only sign of which alarm it is.
"""

from typing import TypedDict

from codec.gd20w.scaling import ALARM_SCALES, MEASUREMENT
from server.base import clock
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.messages import ChannelReading, ProcessAlarm
from server.model.device import Device
from server.model.facts import Fact, Facts
from server.model.position import Position

#: The fact that holds each `_Crossing`, by the key of its alarm.
_CROSSINGS = "crossings"


class _Crossing(TypedDict):
    #: With the first reading that was beyond the threshold, and that reading's time.
    alarm: ProcessAlarm
    since: int
    delay: int


def direction_of(alarm: str | int) -> int:
    """Return 1 for an alarm on high readings, -1 for one on low readings, and 0 for any other."""
    if not isinstance(alarm, str) or ALARM_SCALES.get(alarm) is not MEASUREMENT:
        return 0
    return -1 if alarm.startswith("low") else 1


def learn_crossings(device: Device, readings: list[ChannelReading], position: Position) -> None:
    """Compare the readings of a data message that shows an ongoing alarm with the known thresholds."""
    facts, settings = Facts(device.state), Configuration(device).known_settings()
    fact = facts.get(_CROSSINGS)
    earlier: dict[str, _Crossing] = (
        fact.value if fact and not facts.is_after("all_clear", fact.position) else {}
    )
    crossings = {}
    for reading in (reading for reading in readings if reading["percent"] is not None):
        channel = reading["channel"]
        dead_band = settings.alarms.get(channel, {}).get("dead_band", {"raw": 0})["raw"]
        for name, level in settings.alarm_levels(channel).items():
            key = f"process/{channel}/{name}"
            beyond = direction_of(name) * (reading["raw"] - level["raw"])
            if direction_of(name) and beyond > (-dead_band if key in earlier else 0):
                alarm = ProcessAlarm(**reading, alarm=name, event="triggered")
                delay = level.get("delay_s", 0) * clock.SECOND
                crossings[key] = earlier.get(key) or _Crossing(alarm=alarm, since=position.time, delay=delay)
    if crossings or fact:
        facts.remember(_CROSSINGS, position, crossings)


def crossed_alarms(device: Device) -> dict[str, Fact]:
    """Return, by key, the alarms that the latest readings show and that no later frame reports."""
    facts = Facts(device.state)
    if (fact := facts.get(_CROSSINGS)) is None:
        return {}
    crossings: dict[str, _Crossing] = fact.value
    return {
        key: Fact(Position(*fact.position.key, crossing["since"]), crossing["alarm"])
        for key, crossing in crossings.items()
        if fact.position.time - crossing["since"] >= crossing["delay"]
        and not facts.is_after(key, fact.position)
    }
