"""What a link and the service that runs it say to each other."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, Protocol

from codec.base import Json


@dataclass(frozen=True, slots=True)
class Introduction:
    """A device on the link. It comes before the device's other reports, and again if it changes."""

    device: str
    driver: str
    codec: str
    #: What the codec needs for all of the device's frames, as plain JSON: `map`, `checksum` and so on.
    context: Json = field(default_factory=dict)
    name: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    #: The configured device through which this one is reached, such as a transmitter's receiver.
    parent: str | None = None
    #: What its operator should know of its settings.
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Reading:
    """A frame that is to become an event."""

    device: str
    payload: bytes
    time: datetime
    request: bytes | None = None
    warnings: tuple[str, ...] = ()
    #: With a counter, a reading whose time, bytes and counter are all stored already is a repeat.
    counter: int | None = None
    #: Readings are taken as the sender's sequence, whatever their times, unless this says otherwise.
    is_late: bool = False
    #: What the codec needs for this frame alone.
    context: Json = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Presence:
    """Whether the device answers. Sent on a change, and now and then while its readings are not stored."""

    device: str
    time: datetime
    #: Why its values are stale; None while it answers.
    trouble: str | None


@dataclass(frozen=True, slots=True)
class Alarm:
    """A condition that the driver itself watches for. A change becomes an event.

    An active one is repeated now and then, in case an operator has cleared it by hand.
    """

    device: str
    time: datetime
    name: str
    active: bool
    detail: str


@dataclass(frozen=True, slots=True)
class Progress:
    """Kept once the reports before it are committed, and handed back at the next start."""

    position: Json


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of an order. Each ends with exactly one outcome other than `sent`."""

    device: str
    order: int
    #: `applied` and `rejected` are the device's word. After `failed` it may or may not have acted.
    #: `expired` means that nothing was sent.
    state: Literal["sent", "applied", "rejected", "failed", "expired"]
    reason: str
    reply: Json | None = None


Report = Introduction | Reading | Presence | Alarm | Progress | Outcome


@dataclass(frozen=True, slots=True)
class Plan:
    """One command, checked."""

    #: The frame that does the work. There may be others around it.
    payload: bytes
    #: What will be sent, decoded back.
    commands: list[Json]
    warnings: list[str] = field(default_factory=list)
    #: What the operator must confirm first, such as "restarts the receiver".
    hazard: str | None = None


@dataclass(frozen=True, slots=True)
class Order:
    id: int
    device: str
    parent: str | None
    command: Json
    #: Nothing of it may be sent after this.
    deadline: datetime


class Host(Protocol):
    """No call blocks or raises, whatever the store is doing."""

    def report(self, report: Report) -> None:
        """Reports are committed in their order, and none is dropped."""

    @property
    def congested(self) -> bool:
        """Too many reports wait. Until it ends, a link stops polling and reading, but not feeding."""


class Link(ABC):
    """Making one checks its settings and files, and opens nothing. Every method suits any thread."""

    name: str
    #: How long a command may wait for the link before it expires.
    command_lifetime_s: float

    @abstractmethod
    def commands(self, device: str, parent: str | None) -> dict[str, Json]:
        """A JSON Schema for each command that the device takes, by name."""

    @abstractmethod
    def plan(self, device: str, parent: str | None, command: Json) -> Plan:
        """Check a command without any I/O, also on a link that is not started. Raises CodecError."""

    def warnings(self) -> list[str]:
        """What is doubtful in its settings."""
        return []

    @abstractmethod
    def start(self, host: Host, progress: Json | None) -> None:
        """Introduce the configured devices, and return without waiting for the peer. May follow `stop`."""

    @abstractmethod
    def stop(self) -> None:
        """Leave the devices in order, within 5 s."""

    @abstractmethod
    def submit(self, order: Order) -> None:
        """Carry the order out once, ahead of any polling."""

    @abstractmethod
    def status(self) -> Json:
        """`url`, `state` (connecting, connected, down or stopped), `counts` and `last_error`. No secrets."""
