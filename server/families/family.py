"""The interface between the service and a kind of device.

A codec only turns bytes into values. A family knows what the values mean: the device's state, its alarms,
its commands and its configuration.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypedDict

import sqlalchemy as sa

import codec
from codec.base import Json
from server.base import clock
from server.families.gas_channels import GasChannels as GasChannels
from server.model.channels import Channel, StatedChannel
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.event import Event
from server.model.findings import Finding
from server.model.position import Position
from server.model.quantity import AlarmChange, States
from server.model.reading import Reading

#: The name of the state that lists the lit lamps, as in `red=on buzzer=on`, or says `dark`.
LAMPS = "lamps"


class Commander(ABC):
    """Plans a LoRaWAN family's downlinks and matches the answers. A wired device's link does this itself."""

    @abstractmethod
    def commands(self, device: Device) -> dict[str, Json]:
        """Return a JSON Schema for each command, by name."""

    @abstractmethod
    def plan(
        self, device: Device, asked: list[Json], pending: list[Downlink], confirmed: bool
    ) -> list[Downlink]:
        """Return the downlinks for these commands. They will be sent after the `pending` ones."""

    @abstractmethod
    def settle(self, connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
        """Close the downlinks that a new frame answers. It is called before `Family.learn`."""

    @abstractmethod
    def settle_afterwards(self, connection: sa.Connection, device: Device, entry: Downlink) -> None:
        """Close a downlink by the stored frames, if they answered it before it was marked as sent."""

    @abstractmethod
    def validate_raw(self, device: Device, entry: Downlink, pending: list[Downlink], confirmed: bool) -> None:
        """Refuse raw bytes that would do unconfirmed harm, or add warnings to their downlink."""

    def rejection_reason(self, device: Device, entry: Downlink) -> str | None:
        """Return why a waiting downlink would no longer do what was asked, or None if it still would."""
        return None


class InterpretedFrame(NamedTuple):
    """An interpreter's result for one frame."""

    data: Json | None
    warnings: list[str]
    errors: list[str]
    #: See `Event.details`. Its `values` are part of the result.
    details: Json


class InterpreterJob(Protocol):
    """The work of decoding some frames. It already holds all that it needs from the store."""

    @property
    def is_slow(self) -> bool:
        """Whether the job is expected to be slow, so that a request should wait for it only briefly."""

    def run(self, wait_s: float) -> list[InterpretedFrame | None]:
        """Decode as many of the first events as fit into a short time, and return their results.

        The list is empty if the interpreter stays busy for `wait_s`. None leaves an event's result as it is.
        """


class Interpreter(ABC):
    """A third party's codec, which may be slow. Work is prepared in a transaction, and run outside it."""

    @abstractmethod
    def prepare_frames(
        self, connection: sa.Connection, device: Device, events: list[Event]
    ) -> InterpreterJob:
        """Return the job that decodes these events, which are in their order of arrival."""

    @abstractmethod
    def affects_next_frame(self, before: Json | None, after: Json | None) -> bool:
        """Return whether this change of an event's details could change the result of the next event."""

    @abstractmethod
    def commands(self, connection: sa.Connection, device: Device) -> dict[str, Json]:
        """Return a JSON Schema for each command, by name."""

    @abstractmethod
    def prepare_packets(
        self, connection: sa.Connection, device: Device, asked: list[Json]
    ) -> Callable[[], list[Downlink]]:
        """Return a function that encodes these commands as downlinks."""


class Configurator(ABC):
    """Compares the settings that a device runs with those that an operator wants."""

    @abstractmethod
    def view(self, device: Device, pending: list[Downlink]) -> Json:
        """Return the device's configuration as the API shows it."""

    @abstractmethod
    def desire(self, device: Device, change: Json, pending: list[Downlink]) -> list[Json]:
        """Change the desired configuration. Return the commands that are needed after the `pending` ones."""

    @abstractmethod
    def read_back(self, device: Device) -> list[Json]:
        """Return the commands that ask the device for all of its settings."""

    @abstractmethod
    def combine(self, earlier: Json, change: Json) -> Json:
        """Return one change that has the effect of both, or raise Invalid."""

    @abstractmethod
    def could_be_taken(self, change: Json) -> bool:
        """Return whether a device with suitable ranges could take the change, or raise Invalid."""

    @abstractmethod
    def without_removals(self, change: Json) -> Json:
        """Return only what the change sets. The result is empty if it sets nothing."""

    @abstractmethod
    def traits(self, device: Device, change: Json) -> dict[str, str]:
        """Describe what gives the change's numbers their meaning on this device, such as a channel's unit."""


class Counter(NamedTuple):
    """The value in which a machine counts its parts."""

    name: str
    #: The count starts again from 0 when it reaches this number.
    wraps_at: int
    #: The name of a value that comes with a reading only if the counter was set to that reading.
    set_name: str


class Ending(NamedTuple):
    """Why a condition has ended."""

    reason: str
    #: Whether a frame reports the end. If none does, outputs that keep alarms as values need an update.
    is_in_frame: bool = True


class Drift(TypedDict):
    """A configuration that a device runs, and that was not set through this service."""

    config_id: int
    #: As RFC 3339 text.
    since: str


class Family(ABC):
    """A kind of device. The console shows its devices with the family's `console/family.js`."""

    #: The name of the family's folder.
    name: str
    title: str
    #: The codec that decodes its frames. None for a family that serves many codecs.
    codec: str | None = None
    event_types: Sequence[str] = ("data",)
    #: The types of event that retention keeps, because no later frame repeats their content.
    lasting_types: Sequence[str] = ()
    #: How its devices spell their channels' units and measurands.
    units: Sequence[str] = ()
    measurands: Sequence[str] = ()
    #: The measurands that a leak trend can use, the best first.
    densities: Sequence[str] = ()
    #: The key of the alarm by which its devices report that a part of the gas is liquid.
    liquefaction_alarm: str | None = None
    #: The values by which a machine signals its state. `states` combines them under the name `LAMPS`.
    lamps: Sequence[str] = ()
    counter: Counter | None = None
    commander: Commander | None = None
    configurator: Configurator | None = None
    interpreter: Interpreter | None = None

    def handles_codec(self, codec_name: str | None) -> bool:
        """Return whether the family understands this codec's messages."""
        return codec_name is not None and codec_name == self.codec

    def handles_device(self, device: Device) -> bool:
        """Return whether the device belongs to the family."""
        return self.handles_codec(device.codec)

    # What one decoded message means.

    def event_type(self, data: Json) -> str:
        """Return which of `event_types` the message is."""
        return "data"

    def readings(self, event: Event) -> list[Reading]:
        """Return the readings that have the event's own time."""
        position, quantities = event.position, codec.get(event.codec or "").quantities(event.data or {})
        return [
            Reading.of(name, found["value"], found["unit"], position) for name, found in quantities.items()
        ]

    def samples(self, event: Event) -> list[Reading]:
        """Return the readings that the message gives with a time of their own, the oldest first."""
        return []

    def states(self, readings: Iterable[Reading]) -> States:
        """Return those of a message's values that may have only a few states."""
        return {}

    def alarm_changes(self, data: Json) -> list[AlarmChange]:
        """Return the alarms that the message starts or ends."""
        return []

    def stated_channels(self, data: Json) -> list[StatedChannel]:
        """Return the ranges or units that the message reports."""
        return []

    def is_incomplete(self, data: Json) -> bool:
        """Return whether a later channel report could add to the message."""
        return False

    @abstractmethod
    def learn(self, device: Device, event: Event) -> None:
        """Update the device's state from a decoded event. Events come in any order, and more than once."""

    def learn_failure(self, device: Device, event: Event) -> None:  # noqa: B027
        """Update the device's state from a frame that could not be decoded."""

    # The device as it is now.

    @abstractmethod
    def state(self, device: Device) -> Json:
        """Return the device's `state` as the API shows it, without its `alarms`."""

    @abstractmethod
    def latest(self, device: Device) -> dict[str, Reading]:
        """Return the device's latest reading of each name. `readings.py` decides which of them are stale."""

    def steps(self, device: Device) -> Mapping[str, float]:
        """Return the smallest change that the device can report, for the values of which that is known."""
        return {}

    def battery(self, device: Device, latest: dict[str, Reading]) -> Reading | None:
        """Return the one of the latest readings that is the device's own battery level, in percent."""
        return None

    def names_with_history(self, device: Device) -> Collection[str] | None:
        """Return the names of the values that get a history, or None if all do."""
        return None

    @abstractmethod
    def alarms(self, device: Device) -> list[Finding]:
        """Return the active alarms that the device or its driver has raised."""

    def invalid_readings(self, device: Device) -> list[Finding]:
        """Return a finding for each value that has become invalid."""
        return []

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        """Return what else is wrong with the device, such as its configuration."""
        return []

    def ending(self, device: Device, key: str) -> Ending | None:
        """Return why the finding with this key has ended, or None to use the general reason."""
        return None

    def upgrade_device(self, connection: sa.Connection, device: Device) -> None:  # noqa: B027
        """Derive what an earlier release did not store. It is called before the device's first evaluation."""

    def channel_fault(self, known: Channel, stated: StatedChannel) -> str | None:
        """Return why an operator's channel report contradicts the device's own, or None if it does not."""
        return None

    def notes(self, device: Device) -> list[str]:
        """Return what an operator should know, but need not act on."""
        return []

    def advice(self, device: Device) -> list[str]:
        """Return what an operator should do about the device."""
        return []

    def channels_without_range(self, device: Device) -> set[int]:
        """Return the channels that send readings, but whose range is not known."""
        return set()

    def drift(self, device: Device) -> Drift | None:
        """Return the unknown configuration that the device runs, if it runs one."""
        return None

    def longest_silence(self, device: Device) -> int:
        """Return how long after its last frame a LoRaWAN device counts as silent."""
        return clock.DAY + clock.HOUR

    def thresholds(self, device: Device, channel: Channel) -> dict[str, float]:
        """Return the levels at which the device itself raises alarms, in the channel's unit."""
        return {}

    # Gas.

    def density_sources(self, device: Device) -> list[GasChannels]:
        """Return all ways to get the device's density, the best first. Those that it sends now are better."""
        return []

    def gas_channels(self, device: Device, number: int | None) -> GasChannels | None:
        """Return the source of densities that reads channel `number`, or the best one for None."""
        sources = self.density_sources(device)
        return next((source for source in sources if number in (None, source.density["channel"])), None)

    def liquefaction_reports(self, connection: sa.Connection, device: Device) -> list[tuple[int, bool]]:
        """Return the times at which the device said whether a part of the gas was liquid, in order."""
        return []

    def low_threshold(self, device: Device, channels: GasChannels) -> float | None:
        """Return the threshold that a falling density reaches first, in the density channel's unit."""
        return None

    def gases(self, device: Device) -> list[str] | None:
        """Return the gases in the compartment, or None if the device has not reported them."""
        return None
