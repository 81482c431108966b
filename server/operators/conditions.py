"""Acknowledging conditions, and clearing them by hand."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from codec.base import Json
from server.access import audit
from server.base import clock
from server.conditions.judging import dismiss
from server.conditions.records import Condition, find_condition, update_condition
from server.devices.device import Device
from server.fleet.changing import changing_device
from server.pipeline.driver_alarms import record_alarm
from server.store import Store


def acknowledge(store: Store, condition_id: int, by: str, note: str | None) -> Json:
    """Say that someone knows. The first acknowledgement stands, and the condition stays active."""
    with _locked(store, condition_id) as (connection, device, condition):
        if condition.acknowledged is None:
            acknowledged = {"by": by, "time": clock.rfc3339(clock.now()), "note": note}
            condition = update_condition(connection, condition.id, acknowledged=acknowledged)
            if condition.cleared_at is None:
                device.conditions[condition.key]["is_acknowledged"] = device.has_news = True
            audit.record(connection, by, "condition.acknowledge", device.id, _details(condition, note))
        return condition.view(device)


def clear(store: Store, condition_id: int, by: str, note: str | None) -> Json:
    with _locked(store, condition_id) as (connection, device, condition):
        if condition.cleared_at is None:
            condition = dismiss(connection, device, condition.key, by, note)
            if condition.kind == "driver":
                # Its start was an event, so its end is one too. A driver that still sees it says so again.
                name = condition.key.removeprefix("driver/")
                record_alarm(connection, device, name, False, f"cleared by {by}", clock.now())
            audit.record(connection, by, "condition.clear", device.id, _details(condition, note))
        return condition.view(device)


@contextmanager
def _locked(store: Store, condition_id: int) -> Iterator[tuple[sa.Connection, Device, Condition]]:
    with store.write() as connection:
        device_id = find_condition(connection, condition_id).device
        with changing_device(connection, device_id, create=False) as device:
            yield connection, device, find_condition(connection, condition_id)


def _details(condition: Condition, note: str | None) -> Json:
    return {"condition": condition.id, "message": condition.message, "note": note}
