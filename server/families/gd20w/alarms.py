"""Which of a GD-20-W's own alarms are active, and why the others have ended."""

from typing import NamedTuple

from server.base import clock
from server.families.family import Ending
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.crossings import crossed_alarms, direction_of
from server.families.gd20w.messages import ChannelReading, ProcessAlarm, channel_label, step_of, unit_name
from server.families.gd20w.state import BITMAP_ALARMS, has_restarted_since
from server.model.device import Device
from server.model.facts import Fact, Facts
from server.model.findings import Finding, amount, rounded
from server.model.position import Position

#: The key of the finding for an ongoing alarm whose own message was lost.
_UNKNOWN = "unknown"
#: A threshold alarm gets clearly worse in steps of this many percent of its channel's range.
_STEP_PERCENT = 5
_ENDED_BY_SENSOR = Ending("the sensor reports that it is over")


class _End(NamedTuple):
    """Where and why a process alarm ended."""

    position: Position
    ending: Ending


def active_alarms(device: Device) -> list[Finding]:
    """Return a finding for each active process, technical and device alarm."""
    return _process_findings(device) + _bitmap_findings(device)


def alarm_ending(device: Device, key: str) -> Ending | None:
    """Return why the alarm with this key has ended, if that is known."""
    facts = Facts(device.state)
    kind, _, alarm = key.partition("/")
    if kind == "process":
        reported = facts.get(key)
        if reported and reported.position.time < device.conditions[key]["raised_at"]:
            reported = None  # That was an earlier alarm. This one was found from the readings.
        if (fact := reported or crossed_alarms(device).get(key)) and (end := _process_end(device, fact)):
            return end.ending
        if facts.get("alarm_ongoing"):
            return Ending("the readings are back within the threshold", is_in_frame=False)
    if kind in BITMAP_ALARMS.values() and (bitmap := facts.get(f"{kind}_alarm")):
        return _bitmap_end(device, bitmap, alarm) if alarm in bitmap.value else _ENDED_BY_SENSOR
    if kind == _UNKNOWN and (ongoing := facts.get("alarm_ongoing")):
        if any(finding.kind == "process" for finding in _process_findings(device)):
            return Ending("it is now known which alarm it is")
        return Ending(_ENDED_BY_SENSOR.reason, is_in_frame=not ongoing.value)
    return None


def _process_findings(device: Device) -> list[Finding]:
    facts = Facts(device.state)
    # The latest data message, if it says that an alarm is ongoing.
    ongoing = facts.get("alarm_ongoing") if facts.value("alarm_ongoing") else None
    findings, ends = [], []
    for alarm in facts.starting_with("process/"):
        if end := _process_end(device, alarm):
            ends.append(end)
        else:
            findings.append(_process_finding(device, alarm, ongoing))
    named = {finding.key for finding in findings}
    for key, alarm in crossed_alarms(device).items() if ongoing else ():
        if key not in named and not _process_end(device, alarm):
            findings.append(_process_finding(device, alarm, ongoing))
    if ongoing and not findings and not _has_ended_since(device, ongoing.position, ends):
        return [_unknown_finding(device, ongoing)]
    return findings


def _process_end(device: Device, alarm: Fact) -> _End | None:
    """Return the first sign that a process alarm has ended, or None if it is still active."""
    if alarm.value["event"] != "triggered":
        return _End(alarm.position, _ENDED_BY_SENSOR)
    facts, channel = Facts(device.state), alarm.value["channel"]
    no_longer_sent = Ending("its channel no longer sends", is_in_frame=False)
    signs = [
        (facts.get("all_clear"), Ending("the sensor reports that no alarm is ongoing")),
        (facts.get(f"unsent/{channel}"), no_longer_sent),
    ]
    if (sending := facts.get("sending")) and sending.value and channel not in sending.value:
        signs.append((sending, no_longer_sent))
    if command := Configuration(device).alarms_ended(channel):
        signs.append((command, Ending(command.value, is_in_frame=False)))
    ends = [_End(fact.position, ending) for fact, ending in signs if fact and fact.position > alarm.position]
    return min(ends, default=None)


def _has_ended_since(device: Device, position: Position, ends: list[_End]) -> bool:
    """Return whether the alarm that was ongoing at this position has ended since then."""
    if any(end.position > position for end in ends):
        return True
    # We do not know its channel, so commands must have ended the alarms of all channels.
    configuration = Configuration(device)
    commands = [configuration.alarms_ended(channel) for channel in Facts(device.state).value("sending") or ()]
    return bool(commands) and all(command and command.position > position for command in commands)


def _process_finding(device: Device, fact: Fact, ongoing: Fact | None) -> Finding:
    alarm: ProcessAlarm = fact.value
    worst, excess = _worst_level(Facts(device.state), fact)
    name = alarm["alarm"].replace("_", " ") if isinstance(alarm["alarm"], str) else f"type {alarm['alarm']}"
    message = f"{name} alarm on {channel_label(alarm)}"
    if level := _describe_level(device, worst):
        message += f" at {level}"
    latest_proof = max(fact.position, ongoing.position) if ongoing else fact.position
    details = {key: value for key, value in alarm.items() if key != "event"}
    return Finding(
        f"process/{alarm['channel']}/{alarm['alarm']}",
        "process",
        "alarm",
        message,
        since=fact.position.time,
        value=worst["value"],
        unit=unit_name(worst),
        excess=excess,
        evidence=latest_proof.ordinal,
        alarm={"kind": "process", "since": fact.time, **details},
    )


def _worst_level(facts: Facts, fact: Fact) -> tuple[ChannelReading, float | None]:
    """Return the alarm's own level, or its channel's latest reading if that is worse, with its excess."""
    alarm: ProcessAlarm = fact.value
    if not (direction := direction_of(alarm["alarm"])) or alarm["percent"] is None:
        return alarm, None
    latest = facts.get(f"reading/{alarm['channel']}")
    is_usable = latest and latest.position >= fact.position and latest.value["percent"] is not None
    if latest and is_usable and (further := direction * (latest.value["percent"] - alarm["percent"])) > 0:
        return latest.value, further / _STEP_PERCENT
    return alarm, 0


def _unknown_finding(device: Device, ongoing: Fact) -> Finding:
    facts = Facts(device.state)
    readings: list[ChannelReading] = [
        facts.value(f"reading/{channel}") for channel in facts.value("sending") or ()
    ]
    levels = [
        f"{channel_label(reading)} {level}"
        for reading in readings
        if (level := _describe_level(device, reading))
    ]
    message = "the sensor reports an ongoing alarm, but the frame that names the alarm was missed"
    if levels:
        message += f"; it reads {', '.join(levels)}"
    active = device.conditions.get(_UNKNOWN)
    since = active["raised_at"] if active else ongoing.position.time
    return Finding(
        _UNKNOWN,
        "unknown",
        "alarm",
        message,
        since=since,
        value=readings[0]["value"] if readings else None,
        unit=unit_name(readings[0]) if readings else None,
        evidence=ongoing.position.ordinal,
        alarm={"kind": "unknown", "alarm": "unknown", "since": clock.rfc3339(since)},
    )


def _describe_level(device: Device, reading: ChannelReading) -> str | None:
    """Return the reading in its unit, or else as a share of its range. None if it is invalid."""
    if reading["value"] is not None:
        return amount(rounded(reading["value"], step_of(device, reading["channel"])), unit_name(reading))
    return None if reading["percent"] is None else amount(reading["percent"], "% of its range")


def _bitmap_findings(device: Device) -> list[Finding]:
    findings = []
    for message_type, kind in BITMAP_ALARMS.items():
        if bitmap := Facts(device.state).get(message_type):
            findings += [
                Finding(
                    f"{kind}/{alarm}",
                    "technical" if kind == "technical" else "device",
                    "alarm",
                    f"{kind} alarm: {alarm.replace('_', ' ')}",
                    since=clock.parse(since),
                    evidence=bitmap.position.ordinal,
                    alarm={"kind": kind, "alarm": alarm, "since": since},
                )
                for alarm, since in bitmap.value.items()
                if _bitmap_end(device, bitmap, alarm) is None
            ]
    return findings


def _bitmap_end(device: Device, bitmap: Fact, alarm: str) -> Ending | None:
    """Return why an alarm in the latest bitmap has ended since, or None if it is still active."""
    if has_restarted_since(Facts(device.state), bitmap.position):
        return Ending("the sensor has restarted", is_in_frame=False)
    if alarm == "low_battery" and Configuration(device).battery_was_reset(bitmap.position):
        return Ending("the battery indicator was reset", is_in_frame=False)
    return None
