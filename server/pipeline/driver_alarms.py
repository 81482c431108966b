"""An alarm that a link's driver watches for, as an event."""

import sqlalchemy as sa

from server.devices.device import Device
from server.devices.facts import Facts
from server.pipeline.derive import record_event
from server.pipeline.sequence import place_in_turn


def record_alarm(
    connection: sa.Connection, device: Device, name: str, active: bool, detail: str, time: int
) -> None:
    """Only a change makes one."""
    if active != bool(Facts(device.state).value(f"alarm/{name}")):
        notice = {"type": "alarm", "alarm": name, "active": active, "detail": detail}
        event = device.next_event(time, b"", {"link": (device.link or {}).get("name"), "notice": notice})
        place_in_turn(device, event)
        record_event(connection, device, event)
