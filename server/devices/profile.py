"""What the service makes of a codec's messages."""

from codec.base import Json
from codec.wdpro.tower import UNITS
from server import clock
from server.devices.device import Device, Position
from server.devices.facts import Facts


class Profile:
    """The plain profile keeps the latest of each quantity, and the alarms that a driver reports."""

    def learn(self, facts: Facts, data: Json, quantities: dict[str, Json], position: Position) -> None:
        for name, quantity in quantities.items():
            facts.remember(f"value/{name}", position, quantity | {"name": name})

    def state(self, device: Device) -> Json:
        values = {
            fact.value["name"]: {"value": fact.value["value"], "unit": fact.value["unit"], "time": fact.time}
            for fact in Facts(device.state).starting_with("value/")
        }
        return {"values": values, "alarms": self.alarms(device)} | _tower(values)

    def alarms(self, device: Device) -> list[Json]:
        return [
            {"kind": "driver", "since": fact.time} | fact.value
            for fact in Facts(device.state).starting_with("alarm/")
            if fact.value
        ]

    def channels_without_range(self, device: Device) -> set[int]:
        return set()

    def drift(self, device: Device) -> Json | None:
        return None

    def longest_silence(self, device: Device) -> int:
        """How long after its last frame a radio device counts as silent."""
        return clock.DAY + clock.HOUR

    def event_type(self, data: Json) -> str:
        return "data"

    def stated_channels(self, data: Json) -> list[Json]:
        """The ranges or units that this message reports."""
        return []

    def is_incomplete(self, data: Json) -> bool:
        """Whether a later channel report could add to this message."""
        return False

    def advice(self, device: Device) -> list[str]:
        """What an operator should do about this device."""
        return []


def _tower(values: dict[str, Json]) -> Json:
    if not values.keys() >= set(UNITS):
        return {}
    tower = {part: values[part]["value"] for part in UNITS}
    return {"tower": tower if any(tower.values()) else None}
