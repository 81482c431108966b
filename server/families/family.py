"""What the service asks of a kind of device, beyond its bytes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

import codec
from codec.base import Json
from server.base import clock
from server.devices.device import Device
from server.devices.findings import Finding, Value
from server.events.event import Event
from server.events.position import Position
from server.ledger.entries import Entry


class Commander(ABC):
    """A radio family's downlinks. A wired device's commands are its link's."""

    @abstractmethod
    def commands(self, device: Device) -> dict[str, Json]:
        """A JSON Schema for each command, by name."""

    @abstractmethod
    def plan(self, device: Device, asked: list[Json], pending: list[Entry], confirmed: bool) -> list[Entry]:
        """The entries for these commands, to follow those that are `pending`."""

    @abstractmethod
    def settle(self, connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
        """Close the entries that a new frame answers. The state has not learned from it yet."""

    def objection(self, device: Device, entry: Entry) -> str | None:
        """Why an entry that has waited would now do something other than what was asked."""
        return None


class Configurator(ABC):
    """The settings that a device runs, beside those that an operator wants."""

    @abstractmethod
    def view(self, device: Device, pending: list[Entry]) -> Json: ...

    @abstractmethod
    def desire(self, device: Device, change: Json, pending: list[Entry]) -> list[Json]:
        """Keep the change, and return the commands that it needs after the `pending` ones."""

    @abstractmethod
    def read_back(self, device: Device) -> list[Json]:
        """The commands that ask for every setting."""


class GasChannels(NamedTuple):
    """What a leak trend reads."""

    density: Json
    thermometer: Json | None
    kelvins_per_degree: float


class Ending(NamedTuple):
    reason: str
    #: Whether a frame says so. If not, outputs that keep alarms as values have to be told.
    is_spoken: bool = True


class Family(ABC):
    """The console shows a device by the family's `console/family.js`."""

    #: Its folder's name.
    name: str
    title: str
    #: The codec whose frames it reads. None for a family that serves many.
    codec: str | None = None
    event_types: Sequence[str] = ("data",)
    #: Events that no later frame repeats, so retention spares them.
    lasting_types: Sequence[str] = ()
    #: How its devices spell their channels' units and measurands.
    units: Sequence[str] = ()
    measurands: Sequence[str] = ()
    #: The measurands that a leak trend can read, the best first.
    densities: Sequence[str] = ()
    commander: Commander | None = None
    configurator: Configurator | None = None

    def claims(self, device: Device) -> bool:
        return device.codec == self.codec

    # One message.

    def event_type(self, data: Json) -> str:
        return "data"

    def quantities(self, codec_name: str, data: Json) -> dict[str, Json]:
        """By name: `value` and `unit`, and where they apply, `measurand` and `percent` of the range."""
        return codec.get(codec_name).quantities(data)

    def alarm_changes(self, data: Json) -> list[Json]:
        """The `channel`, `alarm` and `active` of each alarm that the message starts or ends."""
        return []

    def stated_channels(self, data: Json) -> list[Json]:
        """The ranges or units that the message reports."""
        return []

    def is_incomplete(self, data: Json) -> bool:
        """Whether a later channel report could add to the message."""
        return False

    @abstractmethod
    def learn(self, device: Device, event: Event) -> None:
        """Take a decoded event into the device's state. Events come in any order, and more than once."""

    # The device as it is now.

    @abstractmethod
    def state(self, device: Device) -> Json:
        """All but its `alarms`."""

    @abstractmethod
    def values(self, device: Device) -> dict[str, Value]:
        """The latest of each, by the name that it has in an export."""

    @abstractmethod
    def alarms(self, device: Device) -> list[Finding]:
        """Those that the device or its driver raises."""

    def troubles(self, connection: sa.Connection, device: Device) -> list[Finding]:
        """What else is wrong, such as with its battery or its configuration."""
        return []

    def ending(self, device: Device, key: str) -> Ending | None:
        """Why a finding holds no more, if there is anything to say."""
        return None

    def adopt(self, connection: sa.Connection, device: Device) -> None:  # noqa: B027
        """Work out what an earlier release did not keep. It is called before the device is first judged."""

    def channel_fault(self, known: Json, stated: Json) -> str | None:
        """Why an operator's word on a channel contradicts the device's own."""
        return None

    def notes(self, device: Device) -> list[str]:
        """What an operator should know, but need not act on."""
        return []

    def channels_without_range(self, device: Device) -> set[int]:
        return set()

    def drift(self, device: Device) -> Json | None:
        return None

    def longest_silence(self, device: Device) -> int:
        """How long after its last frame a radio device counts as silent."""
        return clock.DAY + clock.HOUR

    def advice(self, device: Device) -> list[str]:
        """What an operator should do about the device."""
        return []

    def thresholds(self, device: Device, channel: Json) -> dict[str, float]:
        """The levels at which the device itself alarms, in the channel's unit."""
        return {}

    def low_threshold(self, device: Device, channel: Json) -> float | None:
        """The one that a falling value reaches first."""
        return None

    def gas_channels(self, device: Device, number: int | None) -> GasChannels | None:
        """Without a channel's number, the best one."""
        return None
