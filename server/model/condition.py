"""A condition: something that a person should know about a device, from its start to its end."""

from dataclasses import dataclass
from typing import Any

from codec.base import Json
from integrations.outputs.conditions import CONDITION, Kind, Severity
from server.base import clock
from server.model.device import Device

#: The kinds that give a device the flag `alarm`.
ALARM_KINDS = frozenset({"process", "technical", "device", "unknown", "driver", "limit"})


@dataclass
class Condition:
    id: int
    device: str
    key: str
    kind: Kind
    severity: Severity
    message: str
    value: Any
    unit: str | None
    raised_at: int
    #: When it was given to the outputs. None while it is kept quiet.
    told_at: int | None = None
    #: `by`, `time` and `note`.
    acknowledged: Json | None = None
    cleared_at: int | None = None
    #: `reason`; and `by` and `note` if an operator cleared it.
    cleared: Json | None = None

    def view(self, device: Device) -> Json:
        return {"device": device.id, "device_name": device.display_name} | self._data()

    def notice(self, device: Device) -> Json:
        """What an output gets, but for its `id`."""
        return {
            "revision": 1,
            "type": CONDITION,
            "device": device.id,
            "device_name": device.display_name,
            "tags": device.all_tags,
            "codec": device.codec,
            "time": clock.rfc3339(self.cleared_at or self.raised_at),
            "received_at": clock.rfc3339(clock.now()),
            "data": self._data(),
        }

    def _data(self) -> Json:
        return {
            "id": self.id,
            "key": self.key,
            "kind": self.kind,
            "active": self.cleared_at is None,
            "severity": self.severity,
            "message": self.message,
            "value": self.value,
            "unit": self.unit,
            "raised_at": clock.rfc3339(self.raised_at),
            "acknowledged": self.acknowledged,
            "cleared_at": clock.rfc3339(self.cleared_at),
            "cleared": self.cleared,
        }
