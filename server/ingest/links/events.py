"""Storing a wired device's events: its frames, and the alarms that its driver reports."""

import sqlalchemy as sa

from server.base import clock
from server.ingest.decoding import decode_or_defer
from server.ingest.sequence import order_as_delivered
from server.ingest.state import store_events, update_state
from server.model.condition import Condition
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.model.origin import DriverAlarm, Origin


def record_event(connection: sa.Connection, device: Device, event: Event, is_late: bool = False) -> None:
    """Order, decode and store an event, and update the locked device's state."""
    order_as_delivered(device, event, is_late)
    decode_or_defer(connection, device, event)
    store_events(connection, [(device, event)])
    update_state(connection, device, event)  # A wired device states no channels, so no event becomes stale.


def record_alarm(
    connection: sa.Connection,
    device: Device,
    name: str,
    active: bool,
    detail: str,
    time: int,
    is_late: bool = False,
) -> None:
    """Store an event for a driver's alarm, if it has started or ended. A late one is always stored."""
    if is_late or active != bool(Facts(device.state).value(f"alarm/{name}")):
        notice = DriverAlarm(type="alarm", alarm=name, active=active, detail=detail)
        origin = Origin(link=device.link["name"] if device.link else None, notice=notice)
        record_event(connection, device, device.next_event(time, b"", origin), is_late)


def end_driver_alarm(connection: sa.Connection, device: Device, cleared: Condition, by: str) -> None:
    """Store an event for the end of a driver's alarm that an operator has cleared.

    Other kinds of condition need none. A driver that still sees the alarm reports it again.
    """
    if cleared.kind == "driver":
        name = cleared.key.removeprefix("driver/")
        record_alarm(connection, device, name, False, f"cleared by {by}", clock.now())
