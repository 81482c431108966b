"""Raising, updating and ending a locked device's stored conditions."""

import sqlalchemy as sa

from server.base import clock
from server.conditions.notices import notify_active, notify_end, notify_past
from server.model.condition import ALARM_KINDS, MAX_NOTES, Clearance, Condition, Note
from server.model.condition_state import ActiveCondition
from server.model.device import Device
from server.model.findings import Episode, Finding
from server.store.conditions import conditions_between, find_condition, insert_condition, update_condition
from server.store.outbox import queue_alarms


def raise_or_update(
    connection: sa.Connection, device: Device, finding: Finding, notify: bool, since: int | None = None
) -> None:
    """Give the finding an up-to-date condition, unless an operator has cleared it."""
    if finding.key in device.conditions:
        _update(connection, device, finding, notify)
    elif finding.key not in device.condition_state.get("dismissed", ()):
        condition = _condition_of(device, finding, since or finding.since or device.heard_at or clock.now())
        insert_condition(connection, condition)
        device.conditions[finding.key] = active_copy(finding, condition.id, condition.raised_at)
        if notify and finding.notify:
            notify_active(connection, device, finding.key)
        device.has_unpublished_change = True


def active_copy(finding: Finding, condition_id: int, raised_at: int) -> ActiveCondition:
    active = ActiveCondition(
        id=condition_id,
        kind=finding.kind,
        severity=finding.severity,
        message=finding.message,
        raised_at=raised_at,
        is_acknowledged=False,
        evidence=finding.evidence,
        told=None,
    )
    if finding.excess is not None:
        active["excess"] = finding.excess
    return active


def move_start(connection: sa.Connection, device: Device, key: str, start: int) -> None:
    """Correct the time at which an active condition began."""
    device.conditions[key]["raised_at"] = start
    update_condition(connection, device.conditions[key]["id"], raised_at=start)


def record_past(connection: sa.Connection, device: Device, episode: Episode, notify: bool) -> None:
    """Store an episode that is already over, unless a condition with its key covers a part of it."""
    assert episode.end is not None
    finding, end = episode.finding, max(episode.end, episode.start)
    known = [] if device.is_service else conditions_between(connection, device.id, episode.start, end)
    if any(condition.key == finding.key for condition in known):
        return
    condition = _condition_of(device, finding, episode.start)
    condition.cleared_at, condition.cleared = end, Clearance(reason=episode.end_reason, by=None, note=None)
    insert_condition(connection, condition)
    if notify and finding.notify:
        notify_past(connection, device, condition)


def end_condition(
    connection: sa.Connection,
    device: Device,
    key: str,
    reason: str,
    by: str | None = None,
    note: str | None = None,
    *,
    time: int | None = None,
    is_withdrawn: bool = False,
) -> Condition:
    """End the active condition with this key. By default it ends at the time of the new frame, or now."""
    active = device.conditions.pop(key)
    cleared_at = max(time or device.heard_at or clock.now(), active["raised_at"])
    cleared = Clearance(reason=reason, by=by, note=note)
    if is_withdrawn:
        cleared["withdrawn"] = True
    condition = update_condition(connection, active["id"], cleared_at=cleared_at, cleared=cleared)
    notify_end(connection, device, active, condition)
    device.has_unpublished_change = True
    return condition


def withdraw_ended(connection: sa.Connection, condition: Condition, reason: str) -> None:
    """Mark a condition that has ended as one that should not have been raised."""
    assert condition.cleared is not None
    cleared = condition.cleared | {"reason": reason, "withdrawn": True}
    update_condition(connection, condition.id, cleared=cleared)


def clear_manually(
    connection: sa.Connection, device: Device, key: str, by: str, note: str | None
) -> Condition:
    """End a condition at an operator's request. It is not raised again until there is new evidence for it."""
    active = device.conditions[key]
    device.condition_state.setdefault("dismissed", {})[key] = active["evidence"]
    if active["kind"] in ALARM_KINDS:
        queue_alarms(connection, device)
    return end_condition(connection, device, key, f"cleared by {by}", by, note)


def remove_acknowledgement(connection: sa.Connection, condition_id: int) -> Condition:
    """Remove a stored condition's acknowledgement. Its note joins the other notes, if there is room."""
    condition = find_condition(connection, condition_id)
    notes, removed = condition.notes, condition.acknowledged
    if removed and removed["note"] and len(notes) < MAX_NOTES:
        kept = Note(by=removed["by"], time=removed["time"], note=removed["note"])
        notes = sorted([*notes, kept], key=lambda note: clock.parse(note["time"]))
    return update_condition(connection, condition_id, acknowledged=None, notes=notes)


def forget_manual_clear(device: Device, key: str) -> None:
    """Let the condition be raised again, if an operator has cleared it."""
    cleared = device.condition_state.get("dismissed", {})
    cleared.pop(key, None)
    if not cleared:
        device.condition_state.pop("dismissed", None)


def forget_worst_values(device: Device) -> None:
    """Let the next findings replace the worst values, which may come from results that were wrong."""
    for active in device.conditions.values():
        active.pop("excess", None)
        active.pop("told_excess", None)
    for check in device.condition_state.get("limits", {}).values():
        if "breach" in check:
            check["breach"]["is_value_outdated"] = True


def _condition_of(device: Device, finding: Finding, raised_at: int) -> Condition:
    return Condition(
        0,
        None if device.is_service else device.id,
        finding.key,
        finding.kind,
        finding.severity,
        finding.message,
        finding.value,
        finding.unit,
        raised_at,
    )


def _update(connection: sa.Connection, device: Device, finding: Finding, notify: bool) -> None:
    """Bring an active condition up to date with its finding. It keeps the worst that it has seen."""
    active = device.conditions[finding.key]
    active["evidence"] = finding.evidence
    if not finding.is_milder_than(active.get("excess")):
        if finding.excess is not None:
            active["excess"] = finding.excess
            active.setdefault("told_excess", finding.excess)
        if active["message"] != finding.message:
            active["message"] = finding.message
            update_condition(
                connection, active["id"], message=finding.message, value=finding.value, unit=finding.unit
            )
    if not finding.notify:
        return
    if active["told"] is None and device.heard_at is not None:
        # It was raised without a notice, and a live frame has now confirmed it.
        notify_active(connection, device, finding.key)
    elif active["told"] is not None and (notify or device.heard_at) and _is_clearly_worse(active):
        active["is_acknowledged"] = False
        remove_acknowledgement(connection, active["id"])
        notify_active(connection, device, finding.key, "worse")
        device.has_unpublished_change = True


def _is_clearly_worse(active: ActiveCondition) -> bool:
    """Return whether the excess has doubled since the last notice, and has grown by at least one step."""
    if "excess" not in active or "told_excess" not in active:
        return False
    return active["excess"] >= max(2 * active["told_excess"], active["told_excess"] + 1)
