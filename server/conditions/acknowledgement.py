"""Acknowledging conditions, and clearing them manually."""

import sqlalchemy as sa

from server.base import clock
from server.conditions.records import clear_manually
from server.model.condition import Acknowledgement, Condition
from server.model.device import Device
from server.store import audit
from server.store.conditions import update_condition


def acknowledge(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """Record that someone knows of the condition. It stays active. Only the first acknowledgement counts."""
    if condition.acknowledged is None:
        acknowledged = Acknowledgement(by=by, time=clock.rfc3339(clock.now()), note=note)
        condition = update_condition(connection, condition.id, acknowledged=acknowledged)
        if condition.cleared_at is None:
            device.conditions[condition.key]["is_acknowledged"] = True
            device.has_unpublished_change = True
        _record(connection, "condition.acknowledge", condition, by, note)
    return condition


def clear(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """End an active condition at an operator's request, and record that in the audit trail."""
    condition = clear_manually(connection, device, condition.key, by, note)
    _record(connection, "condition.clear", condition, by, note)
    return condition


def _record(connection: sa.Connection, action: str, condition: Condition, by: str, note: str | None) -> None:
    details = {"condition": condition.id, "message": condition.message, "note": note}
    audit.record(connection, by, action, condition.device, details)
