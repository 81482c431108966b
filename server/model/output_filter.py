"""Which devices, events and conditions an output receives."""

from dataclasses import dataclass, field

from integrations.outputs.conditions import CONDITION
from server.model.device import Device


@dataclass(frozen=True, slots=True)
class OutputFilter:
    output: str
    kind: str
    codecs: list[str]
    tags: list[str]
    types: list[str]
    follows_state: bool
    follows_alarms: bool = False
    #: Of conditions.
    kinds: list[str] = field(default_factory=list)
    severities: list[str] = field(default_factory=list)

    def takes_device(self, device: Device) -> bool:
        return (not self.codecs or device.codec in self.codecs) and (
            not self.tags or any(map(device.has_tag, self.tags))
        )

    def takes_type(self, event_type: str) -> bool:
        return not self.types or event_type in self.types

    def takes_condition(self, kind: str, severity: str) -> bool:
        """Only by naming their type, so that a receiver gets nothing that it has not asked for."""
        return (
            CONDITION in self.types
            and kind in (self.kinds or [kind])
            and severity in (self.severities or [severity])
        )
