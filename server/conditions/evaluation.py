"""Raising and ending a locked device's conditions, so that they match what is found now."""

import logging

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.conditions.breaches import limit_findings, limit_key
from server.conditions.limits import all_limits
from server.conditions.silence import SILENT, silence_finding
from server.families import family_of
from server.families.family import Ending
from server.families.silence import silent_from
from server.gas.leaks import leak_findings
from server.model.condition import ALARM_KINDS, Condition
from server.model.device import Device
from server.model.findings import Finding
from server.store.conditions import insert_condition, update_condition
from server.store.events import latest_events
from server.store.outbox import queue_alarms, queue_notice

log = logging.getLogger(__name__)

_UNJUDGED = "configuration/unjudged"
_REASONS = {
    "silent": "the device is heard again",
    "battery": "the battery is no longer low",
    "measurement": "the reading is valid again, or no longer sent",
    "configuration": "the configuration is in order again",
    "leak": "the gas is back, or is no longer found to be falling",
    "driver": "the driver reports that it is over",
}


def note_imported(device: Device) -> None:
    """All that is known of it is imported, so it wakes nobody until it is heard."""
    device.condition_state["is_imported"] = True


def upgrade_device(connection: sa.Connection, device: Device) -> None:
    """Prepare a device that an earlier release stored."""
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
    is_quiet = not notify or device.condition_state.get("is_imported", False)
    if device.is_redecoding and device.heard_at is None:
        return
    try:
        found, deadlines = _findings(connection, device, is_quiet)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        # The sender will not try again, so a bug of ours must not cost the frame, nor pass for all clear.
        if _UNJUDGED not in device.conditions:
            log.exception("the conditions of %s cannot be judged", device.id)
            message = "the service cannot judge this device; its log has the details"
            _raise(connection, device, Finding(_UNJUDGED, "configuration", "warning", message), is_quiet)
        device.review_at = clock.now() + clock.HOUR
        return
    _match(connection, device, found, is_quiet, keep=SILENT)
    # After the alarms, since a sensor in alarm reports at another pace.
    deadline = silent_from(device)
    silence = {}
    if deadline is not None:
        is_known = SILENT in device.conditions or SILENT in device.condition_state.get("dismissed", ())
        if (deadline <= clock.now() and (is_review or is_known)) or (is_known and device.link):
            silence[SILENT] = silence_finding(device, deadline)
        else:
            deadlines.append(deadline)
    if silence or SILENT in device.conditions or "dismissed" in device.condition_state:
        _match(connection, device, found | silence, is_quiet)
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
    active = device.conditions.pop(key)
    cleared_at = max(device.heard_at or clock.now(), active["raised_at"])
    cleared = {"reason": reason, "by": by, "note": note}
    condition = update_condition(connection, active["id"], cleared_at=cleared_at, cleared=cleared)
    if condition.told_at is not None:
        queue_notice(connection, device, condition.notice(device), also=active["told"] or ())
    device.has_unpublished_change = True
    return condition


def dismiss(connection: sa.Connection, device: Device, key: str, by: str, note: str | None) -> Condition:
    """End a condition by hand. It stays ended until there is new evidence for it."""
    active = device.conditions[key]
    device.condition_state.setdefault("dismissed", {})[key] = active["evidence"]
    if active["kind"] in ALARM_KINDS:
        queue_alarms(connection, device)
    return end_condition(connection, device, key, f"cleared by {by}", by, note)


def own_alarms(device: Device) -> list[Json]:
    """As the device's state lists them."""
    dismissed = device.condition_state.get("dismissed", {})
    found = [] if device.retired else family_of(device).alarms(device)
    return [finding.alarm for finding in found if finding.alarm and finding.key not in dismissed]


def _findings(
    connection: sa.Connection, device: Device, is_quiet: bool
) -> tuple[dict[str, Finding], list[int]]:
    if device.retired:
        device.condition_state.pop("limits", None)
        return {}, []
    family = family_of(device)
    of_limits, deadlines = limit_findings(device, is_quiet)
    found = [
        *family.alarms(device),
        *family.other_findings(connection, device),
        *of_limits,
        *leak_findings(device),
    ]
    return {finding.key: finding for finding in found}, deadlines


def _match(
    connection: sa.Connection,
    device: Device,
    found: dict[str, Finding],
    is_quiet: bool,
    keep: str | None = None,
) -> None:
    dismissed = {
        key: evidence
        for key, evidence in device.condition_state.pop("dismissed", {}).items()
        if key == keep or (key in found and found[key].evidence == evidence)
    }
    if dismissed:
        device.condition_state["dismissed"] = dismissed
    # New ones first, so that no receiver sees a device as clear between two alarms.
    for key, finding in found.items():
        if key in device.conditions:
            _refresh(connection, device, finding)
        elif key not in dismissed:
            _raise(connection, device, finding, is_quiet or finding.is_quiet)
    for key in [key for key in device.conditions if key not in found and key != keep]:
        ending = _ending(device, key)
        if not ending.is_spoken:
            queue_alarms(connection, device)
        end_condition(connection, device, key, ending.reason)


def _raise(connection: sa.Connection, device: Device, finding: Finding, is_quiet: bool) -> None:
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
        told_at=None if is_quiet else clock.now(),
    )
    insert_condition(connection, condition)
    device.conditions[finding.key] = {
        "id": condition.id,
        "kind": condition.kind,
        "severity": condition.severity,
        "message": condition.message,
        "raised_at": condition.raised_at,
        "is_acknowledged": False,
        "evidence": finding.evidence,
        # The outputs that heard of its start, and so must hear of its end. None while it is kept quiet.
        "told": None if is_quiet else queue_notice(connection, device, condition.notice(device)),
    }
    device.has_unpublished_change = True


def _refresh(connection: sa.Connection, device: Device, finding: Finding) -> None:
    active = device.conditions[finding.key]
    active["evidence"] = finding.evidence
    if active["message"] != finding.message:
        active["message"] = finding.message
        update_condition(
            connection, active["id"], message=finding.message, value=finding.value, unit=finding.unit
        )
    if finding.key == SILENT and not device.link and finding.since and finding.since > active["raised_at"]:
        # Old frames that are caught up on show that the silence began later.
        active["raised_at"] = finding.since
        update_condition(connection, active["id"], raised_at=finding.since)
    if active["told"] is None and device.heard_at is not None and not finding.is_quiet:
        # It has outlasted a live frame, so it is no longer mere history.
        condition = update_condition(connection, active["id"], told_at=clock.now())
        active["told"] = queue_notice(connection, device, condition.notice(device))


def _ending(device: Device, key: str) -> Ending:
    kind = device.conditions[key]["kind"]
    if device.retired:
        return Ending("the device was retired", is_spoken=kind not in ALARM_KINDS)
    if kind == "limit":
        if key in device.condition_state.get("limits", ()):
            return Ending("the value is back within its limit")
        is_set = key in map(limit_key, all_limits(device))
        return Ending("the value is no longer sent" if is_set else "the limit was changed or removed")
    if ending := family_of(device).ending(device, key):
        return ending
    return (
        Ending(_REASONS[kind])
        if kind in _REASONS
        else Ending("the device's codec has changed", is_spoken=False)
    )
