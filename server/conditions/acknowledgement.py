"""Acknowledging a locked device's conditions, writing notes on them, and clearing them manually."""

import sqlalchemy as sa

from server.base import clock
from server.base.errors import Conflict
from server.conditions.records import clear_manually, remove_acknowledgement
from server.model.condition import MAX_NOTES, Acknowledgement, Condition, Note
from server.model.device import Device
from server.store import audit
from server.store.conditions import update_condition


def acknowledge(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """Record that someone knows of the condition. It stays active. Only the first acknowledgement counts."""
    if condition.acknowledged is not None:
        return keep_note(connection, condition, by, note)
    _mark_on_device(device, condition, is_acknowledged=True)
    _record(connection, "condition.acknowledge", condition, by, note)
    acknowledged = Acknowledgement(by=by, time=clock.rfc3339(clock.now()), note=note)
    return update_condition(connection, condition.id, acknowledged=acknowledged)


def take_back(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """Remove the condition's acknowledgement, so that reminders and escalation go on."""
    if condition.acknowledged is None:
        return keep_note(connection, condition, by, note)
    _mark_on_device(device, condition, is_acknowledged=False)
    _record(connection, "condition.unacknowledge", condition, by, note)
    return remove_acknowledgement(connection, condition.id)


def is_superseded(condition: Condition, acknowledged_at: int | None) -> bool:
    """Return whether the condition has another acknowledgement than the one of this time. None means any."""
    if condition.acknowledged is None or acknowledged_at is None:
        return False
    return clock.parse(condition.acknowledged["time"]) != acknowledged_at


def keep_note(connection: sa.Connection, condition: Condition, by: str, note: str | None) -> Condition:
    """Keep the note of an action that had nothing left to change. A repeated request adds it only once."""
    written = (condition.acknowledged, condition.cleared, *condition.notes[-1:])
    if not note or any(entry and (entry["by"], entry["note"]) == (by, note) for entry in written):
        return condition
    return add_note(connection, condition, by, note)


def add_note(connection: sa.Connection, condition: Condition, by: str, note: str) -> Condition:
    if len(condition.notes) >= MAX_NOTES:
        raise Conflict(f"condition {condition.id} already has {MAX_NOTES} notes, and can have no more")
    notes = [*condition.notes, Note(by=by, time=clock.rfc3339(clock.now()), note=note)]
    _record(connection, "condition.note", condition, by, note)
    return update_condition(connection, condition.id, notes=notes)


def clear(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """End an active condition at an operator's request, and record that in the audit trail."""
    condition = clear_manually(connection, device, condition.key, by, note)
    _record(connection, "condition.clear", condition, by, note)
    return condition


def _mark_on_device(device: Device, condition: Condition, is_acknowledged: bool) -> None:
    if condition.cleared_at is None:
        device.conditions[condition.key]["is_acknowledged"] = is_acknowledged
        device.has_unpublished_change = True


def _record(connection: sa.Connection, action: str, condition: Condition, by: str, note: str | None) -> None:
    details = {"condition": condition.id, "message": condition.message, "note": note}
    audit.record(connection, by, action, condition.device, details)
