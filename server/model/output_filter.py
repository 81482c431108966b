"""Which devices, events and conditions an output receives."""

from dataclasses import dataclass, field

from integrations.outputs.conditions import CONDITION, SYSTEM
from integrations.outputs.settings import POINT_KINDS
from server.model.device import Device


@dataclass(frozen=True, slots=True)
class OutputFilter:
    """An output's filter, as it is stored. An empty list accepts everything."""

    output: str
    kind: str
    codecs: list[str]
    tags: list[str]
    types: list[str]
    #: Whether it publishes each device's state, and whether it keeps a device's alarms as values.
    follows_state: bool
    follows_alarms: bool = False
    #: These two filter conditions.
    kinds: list[str] = field(default_factory=list)
    severities: list[str] = field(default_factory=list)

    @property
    def serves_points(self) -> bool:
        """Whether it serves current readings. Nothing is queued for such an output."""
        return self.kind in POINT_KINDS

    def accepts_device(self, device: Device) -> bool:
        if device.is_service:
            return True
        return (not self.codecs or device.codec in self.codecs) and (
            not self.tags or any(map(device.has_tag, self.tags))
        )

    def accepts_type(self, event_type: str) -> bool:
        return not self.serves_points and (not self.types or event_type in self.types)

    def accepts_condition(self, kind: str, severity: str) -> bool:
        """Return whether it accepts the condition.

        `types` must name conditions, so that none come unasked. Programs expect a condition to have a
        device, so only people get those of the service itself without naming their kind.
        """
        if kind == SYSTEM and self.kind != "notify" and SYSTEM not in self.kinds:
            return False
        return (
            CONDITION in self.types
            and kind in (self.kinds or [kind])
            and severity in (self.severities or [severity])
        )
