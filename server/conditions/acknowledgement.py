"""Acknowledging conditions, and clearing them by hand."""

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.conditions.evaluation import dismiss
from server.model.condition import Condition
from server.model.device import Device
from server.store import audit
from server.store.conditions import update_condition


def acknowledge(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """Record that someone knows of the condition. It stays active, and the first acknowledgement stands."""
    if condition.acknowledged is None:
        acknowledged = {"by": by, "time": clock.rfc3339(clock.now()), "note": note}
        condition = update_condition(connection, condition.id, acknowledged=acknowledged)
        if condition.cleared_at is None:
            device.conditions[condition.key]["is_acknowledged"] = device.has_unpublished_change = True
        audit.record(connection, by, "condition.acknowledge", device.id, _details(condition, note))
    return condition


def clear(
    connection: sa.Connection, device: Device, condition: Condition, by: str, note: str | None
) -> Condition:
    """End an active condition by hand."""
    condition = dismiss(connection, device, condition.key, by, note)
    audit.record(connection, by, "condition.clear", device.id, _details(condition, note))
    return condition


def _details(condition: Condition, note: str | None) -> Json:
    return {"condition": condition.id, "message": condition.message, "note": note}
