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
from server.conditions.endings import explain_end
from server.conditions.late_frames import correct_for_late_frames
from server.conditions.limit_checks import LimitResults, check_limits
from server.conditions.missing_values import with_missing_values
from server.conditions.records import end_condition, forget_manual_clear, raise_or_update, record_past
from server.conditions.silence import SILENT, correct_ended_silences, evaluate_silence
from server.conditions.tag_configurations import configuration_findings
from server.families import family_of
from server.families.readings import latest_readings
from server.gas.leaks import leak_findings
from server.model.device import Device
from server.model.findings import Finding
from server.model.hearing import Coverage
from server.store.events import latest_events
from server.store.outbox import queue_alarms

log = logging.getLogger(__name__)

#: The key of the condition that says that the evaluation itself has failed.
_EVALUATION_FAILED = "configuration/unjudged"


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
    connection: sa.Connection, device: Device, *, notify: bool = True, coverage: Coverage | None = None
) -> None:
    """Raise and end the locked device's conditions, so that they match what is found now.

    With `notify=False`, new conditions are kept from the outputs. A review gives the `coverage`, which says
    up to when all frames are stored. Only then does it count that no frame has come, for silence and the
    delays of limits.
    """
    if device.heard_at is not None:
        device.condition_state.pop("is_imported", None)
    is_imported = device.condition_state.get("is_imported", False)
    notify = notify and not is_imported
    if coverage:
        device.condition_state["reviewed"] = coverage.as_of
    try:
        correct_ended_silences(connection, device)
        disproved = correct_for_late_frames(connection, device, notify=not is_imported)
        if device.is_redecoding and device.heard_at is None:
            return
        findings, limits = _collect_findings(connection, device, notify, coverage)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        # The sender will not send the frame again, so a bug here must not lose it. The device must not look
        # healthy either.
        if _EVALUATION_FAILED not in device.conditions:
            log.exception("the conditions of %s cannot be evaluated", device.id)
            message = "the service cannot evaluate the conditions of this device; its log has the details"
            failure = Finding(_EVALUATION_FAILED, "configuration", "warning", message)
            raise_or_update(connection, device, failure, notify)
        device.review_at = clock.now() + clock.HOUR
        return
    for episode in limits.ended:
        if episode.finding.key not in (*device.conditions, *device.condition_state.get("dismissed", ())):
            record_past(connection, device, episode, notify)  # Its delay ran out while its frames waited.
    _apply_findings(connection, device, findings, notify, disproved | limits.disproved)
    # Silence comes after the alarms, because a sensor in alarm has another reporting period.
    limits.deadlines.extend(evaluate_silence(connection, device, notify, coverage))
    device.review_at = min(limits.deadlines, default=None)
    device.heard_at = device.received_at = None


def is_evaluated(device: Device) -> bool:
    """Return whether the device's conditions have been evaluated, and the last evaluation succeeded."""
    return "is_judged" in device.condition_state and _EVALUATION_FAILED not in device.conditions


def device_alarms(device: Device) -> list[Json]:
    """Return the `alarms` of the device's state: those that it reports itself and nobody has cleared."""
    if device.retired:
        return []
    cleared = device.condition_state.get("dismissed", {})
    findings = family_of(device).alarms(device)
    return [finding.alarm for finding in findings if finding.alarm and finding.key not in cleared]


def _collect_findings(
    connection: sa.Connection, device: Device, notify: bool, coverage: Coverage | None
) -> tuple[dict[str, Finding], LimitResults]:
    """Return all findings except silence by their keys, and what the check of the limits has shown."""
    if device.retired:
        device.condition_state.pop("limits", None)
        return {}, LimitResults()
    family, latest = family_of(device), latest_readings(device)
    faults = [*family.invalid_readings(device), *family.other_findings(connection, device)]
    faults = with_missing_values(device, latest, faults)
    explained = {name for finding in faults for name in finding.readings}
    limits = check_limits(device, latest, explained, notify, coverage)
    alarms = family.alarms(device)
    findings = [
        *alarms,
        *battery_findings(device, latest),
        *(_naming_unchecked_limits(finding, limits.unchecked) for finding in faults),
        *configuration_findings(device),
        *_damage_findings(device),
        *limits.findings,
        *leak_findings(device, latest, alarms),
    ]
    return {finding.key: finding for finding in findings}, limits


def _damage_findings(device: Device) -> list[Finding]:
    """Return a finding if the device has lost settings. It lasts until an operator clears its condition."""
    if (damage := device.condition_state.get("damage")) is None:
        return []
    parts = ", ".join(damage["emptied"])
    message = f"the device's record was damaged; check these parts, and then clear this condition: {parts}"
    return [Finding("configuration/damage", "configuration", "warning", message, evidence=damage["time"])]


def _naming_unchecked_limits(finding: Finding, unchecked: set[str]) -> Finding:
    """Let a finding about readings also say that their limits cannot be checked. That saves a second one."""
    if names := [name for name in finding.readings if name in unchecked]:
        return replace(
            finding, message=f"{finding.message}; so a limit on {', '.join(names)} cannot be checked"
        )
    return finding


def _apply_findings(
    connection: sa.Connection, device: Device, findings: dict[str, Finding], notify: bool, disproved: set[str]
) -> None:
    """Raise, update and end all conditions except silence."""
    for key, evidence in list(device.condition_state.get("dismissed", {}).items()):
        if key != SILENT and (key not in findings or findings[key].evidence != evidence):
            forget_manual_clear(device, key)
    # New conditions come first, so that no receiver sees the device without an alarm between two alarms.
    for finding in findings.values():
        raise_or_update(connection, device, finding, notify)
    for key in list(device.conditions):
        if key not in findings and key != SILENT:
            _end_automatically(connection, device, key, key in disproved)


def _end_automatically(connection: sa.Connection, device: Device, key: str, is_disproved: bool) -> None:
    """End a condition whose finding is gone."""
    ending = explain_end(device, key)
    if not ending.is_in_frame:
        queue_alarms(connection, device)
    end_condition(connection, device, key, ending.reason, is_withdrawn=is_disproved)
