"""Telling the outputs of a locked device's conditions. Every notice is queued here."""

import sqlalchemy as sa

from server.base import clock
from server.model.condition import Change, Condition
from server.model.condition_state import ActiveCondition
from server.model.device import Device
from server.store.conditions import update_condition
from server.store.outbox import queue_notice


def notify_active(
    connection: sa.Connection, device: Device, active: ActiveCondition, change: Change | None = None
) -> None:
    """Tell of a condition that has begun or got worse, and remember which outputs must hear of its end."""
    condition = update_condition(connection, active["id"], told_at=clock.now())
    active["told"] = queue_notice(connection, device, condition.notice(device, change), active["told"] or ())
    if "excess" in active:
        active["told_excess"] = active["excess"]


def notify_end(connection: sa.Connection, device: Device, active: ActiveCondition, ended: Condition) -> None:
    """Tell of the end of a condition, if its start was told."""
    if ended.told_at is not None:
        queue_notice(connection, device, ended.notice(device), also=active["told"] or ())


def notify_past(connection: sa.Connection, device: Device, condition: Condition) -> None:
    """Tell once of a condition that had already ended when it became known."""
    condition = update_condition(connection, condition.id, told_at=clock.now())
    queue_notice(connection, device, condition.notice(device, "past"))
