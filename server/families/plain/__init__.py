"""Any device with named values: the latest of each, and the alarms that its link's driver reports."""

from typing import Any

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.families.family import Family
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.model.findings import Finding, Value
from server.model.quantity import AlarmChange, Quantities, States

_LONGEST_STATE = 64


class Plain(Family):
    name = "plain"
    title = "device"
    event_types = ("data", "alarm")

    def handles_device(self, device: Device) -> bool:
        return True

    def advice(self, device: Device) -> list[str]:
        return list(device.link.get("warnings", ())) if device.link else []

    def alarm_changes(self, data: Json) -> list[AlarmChange]:
        return [{"channel": None, "alarm": data["alarm"], "active": data["active"]}]

    def states(self, quantities: Quantities) -> States:
        return {
            name: value if len(str(value)) <= _LONGEST_STATE else None
            for name, one in quantities.items()
            if not one["unit"] and not isinstance(value := _whole(one["value"]), float)
        }

    def learn(self, device: Device, event: Event) -> None:
        assert event.data is not None
        facts, position = Facts(device.state), event.position
        if event.codec is None:
            alarm = {"alarm": event.data["alarm"], "detail": event.data["detail"]}
            facts.remember(f"alarm/{alarm['alarm']}", position, alarm if event.data["active"] else None)
            return
        for name, quantity in self.quantities(event).items():
            if quantity["value"] is None and _was_number(facts.value(f"value/{name}")):
                facts.remember(f"invalid/{name}", position, name)
            facts.remember(f"value/{name}", position, quantity | {"name": name})

    def state(self, device: Device) -> Json:
        values = {
            name: {"value": one.value, "unit": one.unit, "time": clock.rfc3339(one.position.time)}
            for name, one in self.values(device).items()
        }
        return {"values": values}

    def values(self, device: Device) -> dict[str, Value]:
        return {
            fact.value["name"]: Value(
                fact.value["name"], fact.value["value"], fact.value["unit"], fact.position
            )
            for fact in Facts(device.state).starting_with("value/")
        }

    def alarms(self, device: Device) -> list[Finding]:
        return [
            Finding(
                f"driver/{fact.value['alarm']}",
                "driver",
                "alarm",
                f"{fact.value['alarm']}: {fact.value['detail']}",
                fact.position.time,
                evidence=fact.position.ordinal,
                alarm={"kind": "driver", "since": fact.time} | fact.value,
            )
            for fact in Facts(device.state).starting_with("alarm/")
            if fact.value
        ]

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        """A value that was never a number is an input that is not in use."""
        facts = Facts(device.state)
        return [
            Finding(
                f"measurement/{lost.value}",
                "measurement",
                "warning",
                f"{lost.value} has no valid value",
                lost.position.time,
                evidence=lost.position.ordinal,
            )
            for lost in facts.starting_with("invalid/")
            if facts.value(f"value/{lost.value}")["value"] is None
        ]


def _was_number(quantity: Json | None) -> bool:
    return quantity is not None and type(quantity["value"]) in (int, float)


def _whole(value: Any) -> Any:
    """A relay may be read as 1.0. Any other fraction is a measurement, and stays a float."""
    return int(value) if isinstance(value, float) and value in (0, 1) else value
