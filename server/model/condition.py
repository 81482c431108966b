"""A condition: something that a person should know about a device, from its start to its end."""

from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

from codec.base import Json
from integrations.outputs.conditions import CONDITION, Kind, Severity
from server.base import clock
from server.model.device import Device

MAX_NOTES = 50
#: The kinds that a device or its driver reports, or that a limit finds in its values.
ALARM_KINDS = frozenset({"process", "technical", "device", "unknown", "driver", "limit"})
#: What a notice says, if it is not just a start or an end. `past`: the condition had already ended when it
#: became known. `worse`: it has become clearly worse. `still_active`: it was told before, and its shelf or
#: maintenance has ended.
Change = Literal["past", "worse", "still_active"]


class Acknowledgement(TypedDict):
    """Who has confirmed that they know of a condition."""

    by: str
    #: As RFC 3339 text.
    time: str
    note: str | None


class Note(TypedDict):
    """What an operator has written about a condition."""

    by: str
    #: As RFC 3339 text.
    time: str
    note: str


class Shelving(TypedDict):
    """Who has shelved an alarm, and until when. Times are RFC 3339 text."""

    by: str
    time: str
    until: str
    note: str | None


class Clearance(TypedDict):
    """Why a condition ended. `by` and `note` are set if an operator ended it."""

    reason: str
    by: str | None
    note: str | None
    #: Frames that came late show that the condition should not have been raised.
    withdrawn: NotRequired[bool]


class ConditionData(TypedDict):
    """A condition as the API and the outputs show it. Times are RFC 3339 text."""

    id: int
    key: str
    kind: Kind
    active: bool
    severity: Severity
    message: str
    value: Any
    unit: str | int | None
    raised_at: str
    acknowledged: Acknowledgement | None
    cleared_at: str | None
    cleared: Clearance | None


class ConditionView(ConditionData):
    """The API also names the condition's device, and shows what operators have done with it."""

    device: str | None
    device_name: str | None
    notes: list[Note]
    shelved: Shelving | None
    suppressed: bool


@dataclass
class Condition:
    """A stored condition. It is active until `cleared_at` is set."""

    id: int
    #: None for a condition of the kind `system`.
    device: str | None
    #: A device has at most one active condition with each key.
    key: str
    kind: Kind
    severity: Severity
    message: str
    value: Any
    unit: str | int | None
    raised_at: int
    #: When the outputs were notified of it. None while it is kept from them.
    told_at: int | None = None
    acknowledged: Acknowledgement | None = None
    cleared_at: int | None = None
    cleared: Clearance | None = None
    notes: list[Note] = field(default_factory=list)
    #: It is not removed when its time has passed.
    shelved: Shelving | None = None
    #: A shelf or maintenance keeps it from the outputs, or did so when it ended.
    is_held: bool = False

    @property
    def is_withdrawn(self) -> bool:
        return bool(self.cleared and self.cleared.get("withdrawn"))

    def view(self, device: Device) -> ConditionView:
        """Return the condition as the API shows it."""
        is_shelved = self.shelved is not None and clock.now() < clock.parse(self.shelved["until"])
        return {
            "device": self.device,
            "device_name": device.display_name,
            **self._data(),
            "notes": self.notes,
            "shelved": self.shelved if is_shelved else None,
            "suppressed": self.is_held,
        }

    def notice(self, device: Device, change: Change | None = None) -> Json:
        """Return the message that outputs get. Its `id` is added when it is sent."""
        return {
            "revision": 1,
            "type": CONDITION,
            "device": self.device,
            "device_name": device.display_name,
            "tags": device.all_tags,
            "codec": device.codec,
            "time": clock.rfc3339(self.cleared_at or self.raised_at),
            "received_at": clock.rfc3339(clock.now()),
            "data": self._data(),
            **({"change": change} if change else {}),
        }

    def _data(self) -> ConditionData:
        return ConditionData(
            id=self.id,
            key=self.key,
            kind=self.kind,
            active=self.cleared_at is None,
            severity=self.severity,
            message=self.message,
            value=self.value,
            unit=self.unit,
            raised_at=clock.rfc3339(self.raised_at),
            acknowledged=self.acknowledged,
            cleared_at=clock.rfc3339(self.cleared_at),
            cleared=self.cleared,
        )
