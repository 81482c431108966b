"""What the service asks of a kind of device, beyond its bytes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, cast

import sqlalchemy as sa

import codec
from codec.base import Json
from server.base import clock
from server.model.channels import Channel, StatedChannel
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.event import Event
from server.model.findings import Finding, Value
from server.model.position import Position
from server.model.quantity import AlarmChange, Quantities, States

#: The name of the state that lists the lit lamps, as in `red=on buzzer=on`, or says `dark`.
LAMPS = "lamps"


class Commander(ABC):
    """A radio family's downlinks. A wired device's commands are its link's."""

    @abstractmethod
    def commands(self, device: Device) -> dict[str, Json]:
        """A JSON Schema for each command, by name."""

    @abstractmethod
    def plan(
        self, device: Device, asked: list[Json], pending: list[Downlink], confirmed: bool
    ) -> list[Downlink]:
        """The entries for these commands, to follow those that are `pending`."""

    @abstractmethod
    def settle(self, connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
        """Close the entries that a new frame answers. The state has not learned from it yet."""

    @abstractmethod
    def validate_raw(self, device: Device, entry: Downlink, pending: list[Downlink], confirmed: bool) -> None:
        """Refuse raw bytes that would do harm unasked, or add warnings to their entry."""

    def rejection_reason(self, device: Device, entry: Downlink) -> str | None:
        """Why an entry that has waited would now do something other than what was asked."""
        return None


class InterpretedFrame(NamedTuple):
    data: Json | None
    warnings: list[str]
    errors: list[str]
    #: See `Event.details`. Its `values` are part of the result.
    details: Json


class InterpreterJob(Protocol):
    """The reading of some frames, with all that it needs from the store."""

    @property
    def is_slow(self) -> bool:
        """Whether nobody should wait long for it."""

    def run(self, wait_s: float) -> list[InterpretedFrame | None]:
        """For as many of the first events as fit a moment; for none if its turn does not come.

        None leaves an event's result as it is.
        """


class Interpreter(ABC):
    """A codec that is not ours, and may be slow. What it prepares in a transaction runs outside of any."""

    @abstractmethod
    def prepare_frames(
        self, connection: sa.Connection, device: Device, events: list[Event]
    ) -> InterpreterJob: ...

    @abstractmethod
    def affects_next_frame(self, before: Json | None, after: Json | None) -> bool:
        """Whether this change of an event's details could change the result of the event after it."""

    @abstractmethod
    def commands(self, connection: sa.Connection, device: Device) -> dict[str, Json]:
        """A JSON Schema for each command, by name."""

    @abstractmethod
    def prepare_packets(
        self, connection: sa.Connection, device: Device, asked: list[Json]
    ) -> Callable[[], list[Downlink]]: ...


class Configurator(ABC):
    """The settings that a device runs, beside those that an operator wants."""

    @abstractmethod
    def view(self, device: Device, pending: list[Downlink]) -> Json: ...

    @abstractmethod
    def desire(self, device: Device, change: Json, pending: list[Downlink]) -> list[Json]:
        """Keep the change, and return the commands that it needs after the `pending` ones."""

    @abstractmethod
    def read_back(self, device: Device) -> list[Json]:
        """The commands that ask for every setting."""


class GasChannels(NamedTuple):
    """What a leak trend reads."""

    density: Channel
    thermometer: Channel | None
    kelvins_per_degree: float
    #: Added to a value, it makes that proportional to the mass of gas.
    offset: float
    #: A pressure falls a little less than the mass, since the gas is not ideal.
    is_pressure: bool

    @property
    def name(self) -> str:
        return f"channel_{self.density['channel']}"


class Counter(NamedTuple):
    name: str
    #: It goes on from 0 here.
    wraps_at: int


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
    #: Those by which a machine signals its state, and its count of parts. `states` has them all as `LAMPS`.
    lamps: Sequence[str] = ()
    counter: Counter | None = None
    commander: Commander | None = None
    configurator: Configurator | None = None
    interpreter: Interpreter | None = None

    def reads(self, codec_name: str | None) -> bool:
        return codec_name is not None and codec_name == self.codec

    def claims(self, device: Device) -> bool:
        return self.reads(device.codec)

    # One message.

    def event_type(self, data: Json) -> str:
        return "data"

    def quantities(self, event: Event) -> Quantities:
        """By name: `value` and `unit`, and where they apply, `measurand` and `percent` of the range."""
        return cast(Quantities, codec.get(event.codec or "").quantities(event.data or {}))

    def states(self, quantities: Quantities) -> States:
        """Those of a message's values that may have few states. None is a state that is not known."""
        return {}

    def alarm_changes(self, data: Json) -> list[AlarmChange]:
        """The `channel`, `alarm` and `active` of each alarm that the message starts or ends."""
        return []

    def stated_channels(self, data: Json) -> list[StatedChannel]:
        """The ranges or units that the message reports."""
        return []

    def is_incomplete(self, data: Json) -> bool:
        """Whether a later channel report could add to the message."""
        return False

    @abstractmethod
    def learn(self, device: Device, event: Event) -> None:
        """Take a decoded event into the device's state. Events come in any order, and more than once."""

    def learn_failure(self, device: Device, event: Event) -> None:  # noqa: B027
        """As `learn`, for a frame that could not be decoded."""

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

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        """What else is wrong, such as with its battery or its configuration."""
        return []

    def ending(self, device: Device, key: str) -> Ending | None:
        """Why a finding holds no more, if there is anything to say."""
        return None

    def upgrade_device(self, connection: sa.Connection, device: Device) -> None:  # noqa: B027
        """Work out what an earlier release did not keep. It is called before the device is first judged."""

    def channel_fault(self, known: Channel, stated: StatedChannel) -> str | None:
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

    def thresholds(self, device: Device, channel: Channel) -> dict[str, float]:
        """The levels at which the device itself alarms, in the channel's unit."""
        return {}

    def low_threshold(self, device: Device, channels: GasChannels) -> float | None:
        """The one that a falling density reaches first, in its channel's unit."""
        return None

    def gas_channels(self, device: Device, number: int | None) -> GasChannels | None:
        """Without a channel's number, the best one."""
        return None

    def density(self, device: Device, channels: GasChannels) -> Value | None:
        """The latest."""
        return self.values(device).get(channels.name)

    def gases(self, device: Device) -> list[str] | None:
        """What the compartment holds, if the device has said so."""
        return None
