"""What a GD-20-W's frames say of it: identity, latest values, alarms, battery and restarts."""

from collections.abc import Callable

from codec.base import Json
from codec.gd20w.tables import CHANNELS
from server.base import clock
from server.families.gd20w.configuration import Configuration
from server.model.device import Device
from server.model.facts import Fact, Facts
from server.model.position import Position
from server.model.sessions import session_start

#: The kind of each message whose bitmap is the whole state of its alarms.
BITMAP_ALARMS = {"technical_alarm": "technical", "device_alarm": "device"}
_IDENTITY = ("serial_number", "firmware_version", "hardware_version", "product_id")
_RESTARTS_KEPT = 4
_READINGS = [f"reading/{channel}" for channel in CHANNELS]


def learn(device: Device, data: Json, position: Position) -> None:
    facts = Facts(device.state)
    match data["type"]:
        case "data":
            _learn_data(facts, data, position)
        case "process_alarm":
            for alarm in data["alarms"]:
                facts.remember(f"process/{alarm['channel']}/{alarm['alarm']}", position, alarm)
        case kind if kind in BITMAP_ALARMS:
            before = facts.get(kind)
            since = before.value if before and not has_restarted_since(facts, before.position) else {}
            time = clock.rfc3339(position.time)
            facts.remember(kind, position, {alarm: since.get(alarm, time) for alarm in data["alarms"]})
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


def present_readings(device: Device, chosen: Callable[[Json], bool] | None = None) -> list[Fact]:
    """Those of the channels that are not known to be disabled."""
    if not (found := Facts(device.state).among(_READINGS, chosen)):
        return []
    enabled = Configuration(device).enabled_channels()
    return [fact for fact in found if fact.value["channel"] in enabled]


def restarts(device: Device) -> int:
    counted = Facts(device.state).value("restarts")
    return int(counted["count"]) if counted else 0


def channel_label(level: Json) -> str:
    measurand = level.get("measurand")
    named = f" ({measurand.replace('_', ' ')})" if isinstance(measurand, str) else ""
    return f"channel {level['channel']}{named}"


def _learn_data(facts: Facts, data: Json, position: Position) -> None:
    sending = [reading["channel"] for reading in data["readings"]]
    facts.remember("alarm_ongoing", position, data["alarm_ongoing"])
    facts.remember("sending", position, sending)
    if not data["alarm_ongoing"]:
        facts.remember("all_clear", position, True)
    for reading in data["readings"]:
        facts.remember(f"reading/{reading['channel']}", position, reading)
    for alarm in facts.starting_with("process/"):
        if alarm.value["channel"] not in sending:
            facts.remember(f"unsent/{alarm.value['channel']}", position, True)


def _learn_restart(device: Device, facts: Facts, position: Position) -> None:
    """It happened some time after the keep-alive before this one. Alarms since then may be new."""
    before, start = facts.get("battery_percent"), session_start(device, position)
    if before and before.position >= position:
        before = None
    if start and (before is None or before.position < start):
        facts.remember("restart", start, True)
        _count_restart(facts, start, position)
    elif before and not facts.is_after("identity", before.position):
        facts.remember("restart", before.position, True)
        _count_restart(facts, position, position)


def _count_restart(facts: Facts, start: Position, told: Position) -> None:
    """Several frames tell of one restart, and each may be derived again. The first start is none."""
    counted = facts.value("restarts") or {"count": 0, "places": [], "ordinal": 0}
    if told.ordinal <= counted["ordinal"] or start.sequence_key in counted["places"]:
        return
    is_first_start = not counted["places"] and not facts.has_any_before(start)
    counted = {
        "count": counted["count"] + (not is_first_start),
        "places": [*counted["places"], start.sequence_key][-_RESTARTS_KEPT:],
        "ordinal": told.ordinal,
    }
    facts.remember("restarts", Position.at(0, 0), counted)
