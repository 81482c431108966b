"""Updating a GD-20-W's state from its frames: identity, latest readings, alarms, battery and restarts."""

from collections.abc import Iterable
from typing import TypedDict

from codec.gd20w.tables import CHANNELS
from server.base import clock
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.crossings import learn_crossings
from server.families.gd20w.messages import ChannelReading
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Fact, Facts
from server.model.position import Position
from server.model.sessions import session_start

#: The messages whose bitmap lists all active alarms of one kind, with that kind.
BITMAP_ALARMS = {"technical_alarm": "technical", "device_alarm": "device"}
_IDENTITY = ("serial_number", "firmware_version", "hardware_version", "product_id")
_RESTARTS_KEPT = 4


class _Restarts(TypedDict):
    """The value of the fact `restarts`. The keys are a stored format."""

    count: int
    #: The sequence keys of the latest starts.
    places: list[int]
    #: The ordinal of the last frame that was counted.
    ordinal: int


def learn(device: Device, event: Event) -> None:
    """Update the device's facts from a decoded event."""
    assert event.data is not None
    facts, data, position = Facts(device.state), event.data, event.position
    match data["type"]:
        case "data":
            _learn_readings(facts, data["readings"], data["alarm_ongoing"], position)
            if data["alarm_ongoing"]:
                learn_crossings(device, data["readings"], position)
        case "process_alarm":
            for alarm in data["alarms"]:
                facts.remember(f"process/{alarm['channel']}/{alarm['alarm']}", position, alarm)
        case message_type if message_type in BITMAP_ALARMS:
            _learn_bitmap(facts, message_type, data["alarms"], position)
        case "identification":
            _count_restart(facts, session_start(device, position) or position, position)
            facts.remember("identity", position, {key: data[key] for key in _IDENTITY})
            facts.remember("gas_mixture", position, data["gas_mixture"])
        case "keep_alive":
            if data["restarted"]:
                _learn_restart(device, facts, position)
            facts.remember("battery_percent", position, data["battery_percent"])
    if "config_id" in data:
        facts.remember("config_id", position, data["config_id"])


def has_restarted_since(facts: Facts, position: Position) -> bool:
    return facts.is_after("identity", position) or facts.is_after("restart", position)


def present_readings(device: Device, channels: Iterable[int] = CHANNELS) -> list[Fact]:
    """Return the latest reading of each of these channels, unless the channel is known to be disabled.

    The value of each fact is a `ChannelReading`.
    """
    facts = Facts(device.state)
    readings = [fact for channel in channels if (fact := facts.get(f"reading/{channel}"))]
    if not readings:
        return []
    configuration = Configuration(device)
    return [fact for fact in readings if configuration.is_active(fact.value["channel"])]


def invalid_channels(device: Device) -> list[int]:
    """Return the channels whose latest reading is invalid, including disabled ones."""
    facts = Facts(device.state)
    readings = (facts.value(f"reading/{channel}") for channel in CHANNELS)
    return [reading["channel"] for reading in readings if reading and reading["percent"] is None]


def restart_count(device: Device) -> int:
    restarts: _Restarts | None = Facts(device.state).value("restarts")
    return restarts["count"] if restarts else 0


def _learn_readings(
    facts: Facts, readings: list[ChannelReading], alarm_ongoing: bool, position: Position
) -> None:
    sending = [reading["channel"] for reading in readings]
    facts.remember("alarm_ongoing", position, alarm_ongoing)
    if (previous := facts.get("sending")) and position.time - previous.position.time > clock.DAY:
        facts.remember("data_gap", position, position.time - previous.position.time)
    elif previous and previous.position < position:
        facts.forget("data_gap")
    facts.remember("sending", position, sending)
    if not alarm_ongoing:
        facts.remember("all_clear", position, True)
    for reading in readings:
        facts.remember(f"reading/{reading['channel']}", position, reading)
    for alarm in facts.starting_with("process/"):
        if alarm.value["channel"] not in sending:
            facts.remember(f"unsent/{alarm.value['channel']}", position, True)


def _learn_bitmap(facts: Facts, message_type: str, alarms: list[str], position: Position) -> None:
    """Store each active alarm with the time since which it has been active."""
    previous = facts.get(message_type)
    since = previous.value if previous and not has_restarted_since(facts, previous.position) else {}
    time = clock.rfc3339(position.time)
    facts.remember(message_type, position, {alarm: since.get(alarm, time) for alarm in alarms})


def _learn_restart(device: Device, facts: Facts, position: Position) -> None:
    """Record the restart that a keep-alive reports.

    It happened at some time after the previous keep-alive. It is recorded at the earliest possible position,
    because an alarm after that position may be from after the restart, and must not be ended by it.
    """
    previous = facts.get("battery_percent")
    if previous and previous.position >= position:
        previous = None
    join = session_start(device, position)
    if join and (previous is None or previous.position < join):
        facts.remember("restart", join, True)
        _count_restart(facts, join, position)
    elif previous and not facts.is_after("identity", previous.position):
        facts.remember("restart", previous.position, True)
        _count_restart(facts, position, position)


def _count_restart(facts: Facts, start: Position, frame: Position) -> None:
    """Count a start once, although several frames report it and each may be decoded again.

    The device's first start is not a restart.
    """
    old: _Restarts = facts.value("restarts") or _Restarts(count=0, places=[], ordinal=0)
    is_counted = any(start.sequence_key <= key <= frame.sequence_key for key in old["places"])
    if frame.ordinal <= old["ordinal"] or is_counted:
        return
    is_first_start = not old["places"] and not facts.has_any_before(start)
    new = _Restarts(
        count=old["count"] if is_first_start else old["count"] + 1,
        places=[*old["places"], start.sequence_key][-_RESTARTS_KEPT:],
        ordinal=frame.ordinal,
    )
    facts.remember("restarts", Position.at(0, 0), new)
