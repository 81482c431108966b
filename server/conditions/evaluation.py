"""Raising and ending a locked device's conditions, so that they match what is found now.

A finding says that something is wrong at this moment. A condition is the stored record that lasts for as long
as there is a finding with its key.
"""

import logging
from dataclasses import replace

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.conditions.battery import battery_findings
from server.conditions.breaches import check_limits
from server.conditions.limit_rules import limit_key, readings_for
from server.conditions.missing_values import with_missing_values
from server.conditions.silence import SILENT, silence_finding
from server.conditions.tag_configurations import configuration_findings
from server.families import family_of
from server.families.family import Ending
from server.families.readings import latest_readings
from server.families.silence import silent_from
from server.gas.leaks import leak_findings
from server.model.condition import ALARM_KINDS, Clearance, Condition
from server.model.condition_state import ActiveCondition
from server.model.device import Device
from server.model.findings import Finding
from server.store.conditions import insert_condition, update_condition
from server.store.events import latest_events
from server.store.outbox import queue_alarms, queue_notice

log = logging.getLogger(__name__)

#: The key of the condition that says that the evaluation itself has failed.
_EVALUATION_FAILED = "configuration/unjudged"
#: Why a condition of each kind has ended, unless the device's family gives a better reason.
_END_REASONS = {
    "silent": "the device is heard again",
    "battery": "the battery is no longer low",
    "measurement": "the reading is valid again, or no longer sent",
    "configuration": "the configuration is in order again",
    "leak": "gas was added, or the density no longer shows a leak",
    "driver": "the driver reports that it is over",
}


def note_imported(device: Device) -> None:
    """Record that the device has only imported history, so nobody is notified until it sends a live frame."""
    device.condition_state["is_imported"] = True


def upgrade_device(connection: sa.Connection, device: Device) -> None:
    """Prepare a device that an earlier release stored for its first evaluation."""
    family_of(device).upgrade_device(connection, device)
    latest = latest_events(connection, device.id, 1)
    if latest and latest[0].origin.get("imported") and latest[0].time == device.last_seen:
        note_imported(device)


def evaluate_conditions(
    connection: sa.Connection, device: Device, *, notify: bool = True, is_review: bool = False
) -> None:
    """Raise and end the locked device's conditions, so that they match what is found now.

    With `notify=False`, new conditions are kept from the outputs. Only a review finds silence, because no
    frame can show it.
    """
    if device.heard_at is not None:
        device.condition_state.pop("is_imported", None)
    elif device.is_redecoding:
        return
    if device.condition_state.get("is_imported"):
        notify = False
    try:
        findings, deadlines = _collect_findings(connection, device, notify)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        # The sender will not send the frame again, so a bug here must not lose it. The device must not look
        # healthy either.
        if _EVALUATION_FAILED not in device.conditions:
            log.exception("the conditions of %s cannot be evaluated", device.id)
            message = "the service cannot evaluate the conditions of this device; its log has the details"
            failure = Finding(_EVALUATION_FAILED, "configuration", "warning", message)
            _raise_condition(connection, device, failure, notify)
        device.review_at = clock.now() + clock.HOUR
        return
    _apply_findings(connection, device, findings, notify)
    # Silence comes after the alarms, because a sensor in alarm has another reporting period.
    if (silent_at := _evaluate_silence(connection, device, notify, is_review)) is not None:
        deadlines.append(silent_at)
    device.review_at = min(deadlines, default=None)
    device.heard_at = None


def end_condition(
    connection: sa.Connection,
    device: Device,
    key: str,
    reason: str,
    by: str | None = None,
    note: str | None = None,
) -> Condition:
    """End the active condition with this key, and notify the outputs if its start was notified."""
    active = device.conditions.pop(key)
    cleared_at = max(device.heard_at or clock.now(), active["raised_at"])
    cleared = Clearance(reason=reason, by=by, note=note)
    condition = update_condition(connection, active["id"], cleared_at=cleared_at, cleared=cleared)
    if condition.told_at is not None:
        queue_notice(connection, device, condition.notice(device), also=active["told"] or ())
    device.has_unpublished_change = True
    return condition


def clear_manually(
    connection: sa.Connection, device: Device, key: str, by: str, note: str | None
) -> Condition:
    """End a condition at an operator's request. It is not raised again until there is new evidence for it."""
    active = device.conditions[key]
    device.condition_state.setdefault("dismissed", {})[key] = active["evidence"]
    if active["kind"] in ALARM_KINDS:
        queue_alarms(connection, device)
    return end_condition(connection, device, key, f"cleared by {by}", by, note)


def device_alarms(device: Device) -> list[Json]:
    """Return the `alarms` of the device's state: those that it reports itself and nobody has cleared."""
    if device.retired:
        return []
    cleared = device.condition_state.get("dismissed", {})
    findings = family_of(device).alarms(device)
    return [finding.alarm for finding in findings if finding.alarm and finding.key not in cleared]


def _collect_findings(
    connection: sa.Connection, device: Device, notify: bool
) -> tuple[dict[str, Finding], list[int]]:
    """Return all findings except silence by their keys, and the times at which the delays of limits end."""
    if device.retired:
        device.condition_state.pop("limits", None)
        return {}, []
    family, latest = family_of(device), latest_readings(device)
    faults = with_missing_values(device, latest, family.other_findings(connection, device))
    explained = {name for finding in faults for name in finding.readings}
    limits = check_limits(device, latest, explained, notify)
    findings = [
        *family.alarms(device),
        *battery_findings(device, latest),
        *(_naming_unchecked_limits(finding, limits.unchecked) for finding in faults),
        *configuration_findings(device),
        *limits.findings,
        *leak_findings(device, latest),
    ]
    return {finding.key: finding for finding in findings}, limits.deadlines


def _naming_unchecked_limits(finding: Finding, unchecked: set[str]) -> Finding:
    """Let a finding about readings also say that their limits cannot be checked. That saves a second one."""
    if names := [name for name in finding.readings if name in unchecked]:
        return replace(
            finding, message=f"{finding.message}; so a limit on {', '.join(names)} cannot be checked"
        )
    return finding


def _apply_findings(
    connection: sa.Connection, device: Device, findings: dict[str, Finding], notify: bool
) -> None:
    """Raise, update and end all conditions except silence."""
    for key in list(device.condition_state.get("dismissed", ())):
        if key != SILENT:
            _expire_manual_clear(device, key, findings.get(key))
    # New conditions come first, so that no receiver sees the device without an alarm between two alarms.
    for finding in findings.values():
        _raise_or_update(connection, device, finding, notify)
    for key in list(device.conditions):
        if key not in findings and key != SILENT:
            _end_automatically(connection, device, key)


def _evaluate_silence(connection: sa.Connection, device: Device, notify: bool, is_review: bool) -> int | None:
    """Raise, update or end the condition for silence. Return when to check for it next, if ever."""
    deadline = silent_from(device)
    finding = None
    if deadline is not None and _is_silent(device, deadline, is_review):
        finding = silence_finding(device, deadline)
    _expire_manual_clear(device, SILENT, finding)
    if finding:
        _raise_or_update(connection, device, finding, notify)
        return None
    if SILENT in device.conditions:
        _end_automatically(connection, device, SILENT)
    return deadline


def _is_silent(device: Device, deadline: int, is_review: bool) -> bool:
    was_silent = SILENT in device.conditions or SILENT in device.condition_state.get("dismissed", ())
    if was_silent and device.link:
        return True  # A restart of the link moves the deadline, but the device has still not answered.
    return (is_review or was_silent) and deadline <= clock.now()


def _expire_manual_clear(device: Device, key: str, finding: Finding | None) -> None:
    """Forget that an operator cleared the condition, if its finding has ended or has new evidence."""
    cleared = device.condition_state.get("dismissed", {})
    if key in cleared and (finding is None or finding.evidence != cleared[key]):
        del cleared[key]
        if not cleared:
            del device.condition_state["dismissed"]


def _raise_or_update(connection: sa.Connection, device: Device, finding: Finding, notify: bool) -> None:
    if finding.key in device.conditions:
        _update_active(connection, device, finding)
    elif finding.key not in device.condition_state.get("dismissed", ()):
        _raise_condition(connection, device, finding, notify and finding.notify)


def _raise_condition(connection: sa.Connection, device: Device, finding: Finding, notify: bool) -> None:
    condition = Condition(
        0,
        device.id,
        finding.key,
        finding.kind,
        finding.severity,
        finding.message,
        finding.value,
        finding.unit,
        raised_at=finding.since or device.heard_at or clock.now(),
        told_at=clock.now() if notify else None,
    )
    insert_condition(connection, condition)
    device.conditions[finding.key] = ActiveCondition(
        id=condition.id,
        kind=condition.kind,
        severity=condition.severity,
        message=condition.message,
        raised_at=condition.raised_at,
        is_acknowledged=False,
        evidence=finding.evidence,
        told=queue_notice(connection, device, condition.notice(device)) if notify else None,
    )
    device.has_unpublished_change = True


def _update_active(connection: sa.Connection, device: Device, finding: Finding) -> None:
    """Bring an active condition up to date with its finding."""
    active = device.conditions[finding.key]
    active["evidence"] = finding.evidence
    if active["message"] != finding.message:
        active["message"] = finding.message
        update_condition(
            connection, active["id"], message=finding.message, value=finding.value, unit=finding.unit
        )
    if finding.key == SILENT and not device.link and finding.since and finding.since > active["raised_at"]:
        # Old frames have arrived late, and show that the silence began later.
        active["raised_at"] = finding.since
        update_condition(connection, active["id"], raised_at=finding.since)
    if active["told"] is None and device.heard_at is not None and finding.notify:
        # It was raised without a notice, and a live frame has now confirmed it.
        condition = update_condition(connection, active["id"], told_at=clock.now())
        active["told"] = queue_notice(connection, device, condition.notice(device))


def _end_automatically(connection: sa.Connection, device: Device, key: str) -> None:
    """End a condition whose finding is gone."""
    ending = _explain_end(device, key)
    if not ending.is_in_frame:
        queue_alarms(connection, device)
    end_condition(connection, device, key, ending.reason)


def _explain_end(device: Device, key: str) -> Ending:
    kind = device.conditions[key]["kind"]
    if device.retired:
        return Ending("the device was retired", is_in_frame=kind not in ALARM_KINDS)
    if kind == "limit":
        limit = next((limit for limit in device.all_limits if limit_key(limit) == key), None)
        if limit is None:
            return Ending("the limit was changed or removed")
        is_sent = len(readings_for(limit, latest_readings(device))) == 1
        return Ending("the value is back within its limit" if is_sent else "the value is no longer sent")
    if ending := family_of(device).ending(device, key):
        return ending
    if kind in _END_REASONS:
        return Ending(_END_REASONS[kind])
    return Ending("the device's codec has changed", is_in_frame=False)
