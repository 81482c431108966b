"""An alarm that a link's driver watches for, as an event."""

import sqlalchemy as sa

from server.base import clock
from server.ingest.decoding import record_event
from server.ingest.sequence import place_in_turn
from server.model.condition import Condition
from server.model.device import Device
from server.model.facts import Facts


def record_alarm(
    connection: sa.Connection, device: Device, name: str, active: bool, detail: str, time: int
) -> None:
    """Only a change makes one."""
    if active != bool(Facts(device.state).value(f"alarm/{name}")):
        notice = {"type": "alarm", "alarm": name, "active": active, "detail": detail}
        event = device.next_event(time, b"", {"link": (device.link or {}).get("name"), "notice": notice})
        place_in_turn(device, event)
        record_event(connection, device, event)


def end_driver_alarm(connection: sa.Connection, device: Device, cleared: Condition, by: str) -> None:
    """Store an event for the end of a driver's alarm that an operator has cleared.

    Other kinds of condition need none. A driver that still sees the alarm reports it again.
    """
    if cleared.kind == "driver":
        name = cleared.key.removeprefix("driver/")
        record_alarm(connection, device, name, False, f"cleared by {by}", clock.now())
