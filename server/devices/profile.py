"""What the service makes of a codec's messages."""

from codec.base import Json
from server.devices.device import Device, Position
from server.devices.facts import Facts


class Profile:
    """The plain profile keeps only the newest message."""

    def learn(self, facts: Facts, data: Json, position: Position) -> None:
        facts.remember("message", position, data)

    def state(self, device: Device) -> Json:
        return {"message": Facts(device.state).value("message")}

    def stated_channels(self, data: Json) -> list[Json]:
        """The ranges or units that this message reports."""
        return []

    def is_incomplete(self, data: Json) -> bool:
        """Whether a later channel report could add to this message."""
        return False

    def advice(self, device: Device) -> list[str]:
        """What an operator should do about this device."""
        return []
