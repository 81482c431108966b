"""Acknowledging a locked device's conditions, writing notes on them, and clearing them manually."""

import sqlalchemy as sa

from server.base import clock
from server.base.errors import Conflict
from server.conditions.records import clear_manually
from server.model.condition import Acknowledgement, Condition, Note
from server.model.device import Device
from server.store import audit
from server.store.conditions import update_condition

MAX_NOTES = 50


def acknowledge(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """Record that someone knows of the condition. It stays active. Only the first acknowledgement counts."""
    if condition.acknowledged is None:
        acknowledged = Acknowledgement(by=by, time=clock.rfc3339(clock.now()), note=note)
        condition = _set_acknowledged(connection, device, condition, acknowledged)
        _record(connection, "condition.acknowledge", condition, by, note)
    return condition


def take_back(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """Remove the condition's acknowledgement, so that reminders and escalation go on."""
    if condition.acknowledged is not None:
        condition = _set_acknowledged(connection, device, condition, None)
        _record(connection, "condition.unacknowledge", condition, by, note)
    return condition


def add_note(connection: sa.Connection, condition: Condition, by: str, note: str) -> Condition:
    if len(condition.notes) >= MAX_NOTES:
        raise Conflict(f"a condition can have at most {MAX_NOTES} notes")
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


def _set_acknowledged(
    connection: sa.Connection, device: Device, condition: Condition, acknowledged: Acknowledgement | None
) -> Condition:
    if condition.cleared_at is None:
        device.conditions[condition.key]["is_acknowledged"] = acknowledged is not None
        device.has_unpublished_change = True
    return update_condition(connection, condition.id, acknowledged=acknowledged)


def _record(connection: sa.Connection, action: str, condition: Condition, by: str, note: str | None) -> None:
    details = {"condition": condition.id, "message": condition.message, "note": note}
    audit.record(connection, by, action, condition.device, details)
