"""Any device with named values. Its state is the latest of each, and the alarms that its driver reports."""

from typing import Any

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.families.family import Family
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.model.findings import Finding, Value
from server.model.quantity import AlarmChange, Quantities, Quantity, States

#: A longer text counts as an unknown state.
_MAX_STATE_LENGTH = 64


class Plain(Family):
    name = "plain"
    title = "device"
    event_types = ("data", "alarm")

    def handles_device(self, device: Device) -> bool:
        return True

    def advice(self, device: Device) -> list[str]:
        return list(device.link.get("warnings", ())) if device.link else []

    def alarm_changes(self, data: Json) -> list[AlarmChange]:
        return [AlarmChange(channel=None, alarm=data["alarm"], active=data["active"])]

    def states(self, quantities: Quantities) -> States:
        """Return the values that have no unit and are not floats."""
        states: States = {}
        for name, quantity in quantities.items():
            value = _switch_as_int(quantity["value"])
            if not quantity["unit"] and not isinstance(value, float):
                states[name] = value if len(str(value)) <= _MAX_STATE_LENGTH else None
        return states

    def learn(self, device: Device, event: Event) -> None:
        assert event.data is not None
        facts, position = Facts(device.state), event.position
        if event.codec is None:  # This is a driver's alarm, which has no frame.
            alarm = {"alarm": event.data["alarm"], "detail": event.data["detail"]}
            facts.remember(f"alarm/{alarm['alarm']}", position, alarm if event.data["active"] else None)
            return
        for name, quantity in self.quantities(event).items():
            if quantity["value"] is None and _is_number(facts.value(f"value/{name}")):
                facts.remember(f"invalid/{name}", position, name)
            facts.remember(f"value/{name}", position, quantity | {"name": name})

    def state(self, device: Device) -> Json:
        values = {
            name: {"value": latest.value, "unit": latest.unit, "time": clock.rfc3339(latest.position.time)}
            for name, latest in self.values(device).items()
        }
        return {"values": values}

    def values(self, device: Device) -> dict[str, Value]:
        values = {}
        for position, quantity in Facts(device.state).starting_with("value/"):
            values[quantity["name"]] = Value(quantity["name"], quantity["value"], quantity["unit"], position)
        return values

    def alarms(self, device: Device) -> list[Finding]:
        return [
            Finding(
                f"driver/{fact.value['alarm']}",
                "driver",
                "alarm",
                f"{fact.value['alarm']}: {fact.value['detail']}",
                since=fact.position.time,
                evidence=fact.position.ordinal,
                alarm={"kind": "driver", "since": fact.time} | fact.value,
            )
            for fact in Facts(device.state).starting_with("alarm/")
            if fact.value
        ]

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        """Return the values that have become invalid. A value that was never a number is an unused input."""
        facts = Facts(device.state)
        return [
            Finding(
                f"measurement/{name}",
                "measurement",
                "warning",
                f"{name} has no valid value",
                since=position.time,
                evidence=position.ordinal,
            )
            for position, name in facts.starting_with("invalid/")
            if facts.value(f"value/{name}")["value"] is None
        ]


def _is_number(quantity: Quantity | None) -> bool:
    return quantity is not None and type(quantity["value"]) in (int, float)


def _switch_as_int(value: Any) -> Any:
    """Turn 0.0 and 1.0 into integers, because a relay may be read that way. Other values are unchanged."""
    return int(value) if isinstance(value, float) and value in (0, 1) else value
