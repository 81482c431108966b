"""Any device with named values: the latest of each, and the alarms that its link's driver reports."""

from codec.base import Json
from server.devices.device import Device
from server.devices.facts import Facts
from server.events.position import Position
from server.families.family import Family


class Plain(Family):
    name = "plain"
    title = "device"
    event_types = ("data", "alarm")

    def claims(self, device: Device) -> bool:
        return True

    def alarm_changes(self, data: Json) -> list[Json]:
        return [{"channel": None, "alarm": data["alarm"], "active": data["active"]}]

    def learn(self, facts: Facts, data: Json, quantities: dict[str, Json], position: Position) -> None:
        for name, quantity in quantities.items():
            facts.remember(f"value/{name}", position, quantity | {"name": name})

    def state(self, device: Device) -> Json:
        values = {
            fact.value["name"]: {"value": fact.value["value"], "unit": fact.value["unit"], "time": fact.time}
            for fact in Facts(device.state).starting_with("value/")
        }
        return {"values": values, "alarms": self.alarms(device)}

    def alarms(self, device: Device) -> list[Json]:
        return [
            {"kind": "driver", "since": fact.time} | fact.value
            for fact in Facts(device.state).starting_with("alarm/")
            if fact.value
        ]
