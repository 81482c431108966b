"""Which of a GD-20-W's own alarms are active, and why the others have ended."""

from codec.base import Json
from server.base import clock
from server.families.family import Ending
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.state import BITMAP_ALARMS, channel_label, has_restarted_since
from server.model.device import Device
from server.model.facts import Fact, Facts
from server.model.findings import Finding, amount
from server.model.position import Position

_UNKNOWN = "unknown"
_BY_THE_SENSOR = Ending("the sensor reports that it is over")


def active_alarms(device: Device) -> list[Finding]:
    facts = Facts(device.state)
    ongoing = facts.get("alarm_ongoing")
    confirmed = ongoing if ongoing and ongoing.value else None
    process = [(fact, _process_end(device, fact)) for fact in facts.starting_with("process/")]
    found = [_process_finding(fact, confirmed) for fact, end in process if end is None]
    if confirmed and not found and not _is_explained(device, confirmed, process):
        found.append(_unknown_finding(device, confirmed))
    for message, kind in BITMAP_ALARMS.items():
        if bitmap := facts.get(message):
            found += [
                Finding(
                    f"{kind}/{alarm}",
                    "technical" if kind == "technical" else "device",
                    "alarm",
                    f"{kind} alarm: {alarm.replace('_', ' ')}",
                    clock.parse(since),
                    evidence=bitmap.position.ordinal,
                    alarm={"kind": kind, "alarm": alarm, "since": since},
                )
                for alarm, since in bitmap.value.items()
                if _bitmap_end(device, bitmap, alarm) is None
            ]
    return found


def alarm_ending(device: Device, key: str) -> Ending | None:
    facts = Facts(device.state)
    kind, _, alarm = key.partition("/")
    if kind == "process" and (fact := facts.get(key)):
        end = _process_end(device, fact)
        return end[1] if end else None
    if kind in BITMAP_ALARMS.values() and (bitmap := facts.get(f"{kind}_alarm")):
        return _bitmap_end(device, bitmap, alarm) if alarm in bitmap.value else _BY_THE_SENSOR
    if kind == _UNKNOWN and facts.get("alarm_ongoing"):
        if any(one.kind == "process" for one in active_alarms(device)):
            return Ending("the sensor has now said which alarm it is")
        return _BY_THE_SENSOR._replace(is_spoken=not facts.value("alarm_ongoing"))
    return None


def _process_end(device: Device, alarm: Fact) -> tuple[Position, Ending] | None:
    if alarm.value["event"] != "triggered":
        return alarm.position, _BY_THE_SENSOR
    facts, channel = Facts(device.state), alarm.value["channel"]
    unsent = Ending("its channel no longer sends", is_spoken=False)
    ends = [(facts.get("all_clear"), Ending("the sensor reports that no alarm is ongoing"))]
    ends.append((facts.get(f"unsent/{channel}"), unsent))
    if channel not in (facts.value("sending") or [channel]):
        ends.append((facts.get("sending"), unsent))
    if changed := Configuration(device).alarms_ended(channel):
        ends.append((changed, Ending(changed.value, is_spoken=False)))
    return min(
        ((fact.position, why) for fact, why in ends if fact and fact.position > alarm.position), default=None
    )


def _is_explained(
    device: Device, ongoing: Fact, process: list[tuple[Fact, tuple[Position, Ending] | None]]
) -> bool:
    """Whether the alarm that this data message means has since been seen to end."""
    if any(end and end[0] > ongoing.position for _, end in process):
        return True
    ends = [
        Configuration(device).alarms_ended(channel) for channel in Facts(device.state).value("sending") or ()
    ]
    return bool(ends) and all(end and end.position > ongoing.position for end in ends)


def _bitmap_end(device: Device, bitmap: Fact, alarm: str) -> Ending | None:
    if has_restarted_since(Facts(device.state), bitmap.position):
        return Ending("the sensor has restarted", is_spoken=False)
    if alarm == "low_battery" and Configuration(device).battery_was_reset(bitmap.position):
        return Ending("the battery indicator was reset", is_spoken=False)
    return None


def _process_finding(fact: Fact, confirmed: Fact | None) -> Finding:
    alarm: Json = fact.value
    name = alarm["alarm"].replace("_", " ") if isinstance(alarm["alarm"], str) else f"type {alarm['alarm']}"
    return Finding(
        f"process/{alarm['channel']}/{alarm['alarm']}",
        "process",
        "alarm",
        f"{name} alarm on {channel_label(alarm)}" + "".join(f" at {one}" for one in _level(alarm)),
        fact.position.time,
        alarm["value"],
        unit_name(alarm),
        evidence=max(fact.position, (confirmed or fact).position).ordinal,
        alarm={"kind": "process", "since": fact.time} | {k: v for k, v in alarm.items() if k != "event"},
    )


def _unknown_finding(device: Device, ongoing: Fact) -> Finding:
    facts = Facts(device.state)
    readings = [facts.value(f"reading/{channel}") for channel in facts.value("sending") or ()]
    levels = ", ".join(f"{channel_label(one)} {level}" for one in readings for level in _level(one))
    since = active["raised_at"] if (active := device.conditions.get(_UNKNOWN)) else ongoing.position.time
    first = next(iter(readings), {"value": None})
    return Finding(
        _UNKNOWN,
        "unknown",
        "alarm",
        "the sensor reports an ongoing alarm, but the message that says which was missed"
        + (f"; it reads {levels}" if levels else ""),
        since,
        first["value"],
        unit_name(first),
        evidence=ongoing.position.ordinal,
        alarm={"kind": "unknown", "alarm": "unknown", "since": clock.rfc3339(since)},
    )


def _level(level: Json) -> list[str]:
    if level["value"] is not None:
        return [amount(level["value"], unit_name(level))]
    return [] if level["percent"] is None else [amount(level["percent"], "% of its range")]


def unit_name(level: Json) -> str | None:
    unit = level.get("unit")
    return f"unit {unit}" if isinstance(unit, int) else unit
