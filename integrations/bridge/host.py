"""The interface between a link (`Link`) and the service that runs it (`Host`).

The service writes the report classes to its spool, so their names and fields are a stored format.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, Protocol

from codec.base import Json


@dataclass(frozen=True, slots=True)
class Introduction:
    """Describes a device on the link. It precedes the device's other reports, and is resent on a change."""

    device: str
    driver: str
    codec: str
    #: The codec context for all of the device's frames, as plain JSON: `map`, `checksum` and so on.
    context: Json = field(default_factory=dict)
    name: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    #: The configured device through which this one is reached, such as a transmitter's receiver.
    parent: str | None = None
    #: Warnings about the device's settings.
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Reading:
    """A received frame, to be stored as an event."""

    device: str
    payload: bytes
    time: datetime
    request: bytes | None = None
    warnings: tuple[str, ...] = ()
    #: If this is set, a reading with the same time, bytes and counter as a stored one is a duplicate.
    counter: int | None = None
    #: Unless this is true, the reading counts as the sender's newest, whatever its time.
    is_late: bool = False
    #: The codec context that applies only to this frame.
    context: Json = field(default_factory=dict)
    #: Set if it answers a periodic poll: the longest time until that poll's next reading is reported.
    period_s: float | None = field(default=None, compare=False)
    #: Set while the offset of the sender's clock is in doubt: the time by that clock and the assumed offset.
    #: It may lie in the future, unlike `time`. A `ClockCorrection` applies to it.
    provisional_time: datetime | None = None


@dataclass(frozen=True, slots=True)
class ClockCorrection:
    """Gives the device's readings that have a `provisional_time` their right times."""

    device: str
    #: It applies to the readings that were reported from this time on.
    since: datetime
    #: What must be added to their provisional times.
    step_s: int


@dataclass(frozen=True, slots=True)
class Presence:
    """Reports whether the device answers.

    It is sent on a change, and periodically while the device answers but no readings are stored.
    """

    device: str
    time: datetime
    #: Why the device's values are stale. None while it answers.
    trouble: str | None


@dataclass(frozen=True, slots=True)
class Continuity:
    """Says whether the device has shown that none of its changes was missed since its previous such report.

    If none was, its states are known even for the times in between at which the link had no contact.
    """

    device: str
    #: The time of the reading that shows it.
    time: datetime
    #: None if it shows the same states as before, and a later report will say whether that is certain.
    is_unbroken: bool | None
    #: Set if a backlog has a hole: the time of its last reading before the hole.
    unknown_since: datetime | None = None


@dataclass(frozen=True, slots=True)
class Alarm:
    """The state of an alarm that the driver evaluates itself. A change becomes an event.

    An active alarm is reported again periodically, in case an operator has cleared it manually.
    """

    device: str
    time: datetime
    name: str
    active: bool
    detail: str


@dataclass(frozen=True, slots=True)
class Progress:
    """The link's saved state.

    It is stored after the reports that precede it have been committed, and is passed to the next `start`.
    """

    position: Json


@dataclass(frozen=True, slots=True)
class Outcome:
    """A new state of a submitted command. Each command has exactly one outcome other than `sent`."""

    device: str
    #: The `id` of the submitted `Order`.
    order: int
    #: `applied` and `rejected` come from the device. After `failed` it may or may not have acted.
    #: `expired` means that nothing was sent.
    state: Literal["sent", "applied", "rejected", "failed", "expired"]
    reason: str
    reply: Json | None = None


Report = Introduction | Reading | ClockCorrection | Presence | Continuity | Alarm | Progress | Outcome


@dataclass(frozen=True, slots=True)
class Plan:
    """A validated command, with a preview of what will be sent."""

    #: The command's main frame. Other frames may be sent before or after it.
    payload: bytes
    #: The frames that will be sent, decoded.
    commands: list[Json]
    warnings: list[str] = field(default_factory=list)
    #: The risk that the operator must confirm first, such as "restarts the receiver".
    hazard: str | None = None


@dataclass(frozen=True, slots=True)
class Order:
    """A command that the service has submitted to a link for execution."""

    id: int
    device: str
    parent: str | None
    command: Json
    #: No frame that changes the device may be sent after this time.
    deadline: datetime


class Host(Protocol):
    """The service as a link sees it. No call blocks or raises, even if the store is unavailable."""

    def report(self, report: Report) -> None:
        """Queue a report. Reports are committed in order, and none is dropped."""

    @property
    def congested(self) -> bool:
        """Whether too many reports are waiting to be committed.

        While this is true, a link stops polling and reading, but still sends keep-alives.
        """


class Link(ABC):
    """A connection to one or more devices.

    The constructor validates the settings and their files, and opens no connection. All methods may be called
    from any thread.
    """

    name: str
    #: How long a command may wait for the link before it expires.
    command_lifetime_s: float

    @abstractmethod
    def commands(self, device: str, parent: str | None) -> dict[str, Json]:
        """Return a JSON Schema for each command that the device accepts, by name."""

    @abstractmethod
    def plan(self, device: str, parent: str | None, command: Json) -> Plan:
        """Validate a command without I/O, or raise CodecError. The link need not be started."""

    def warnings(self) -> list[str]:
        """Return warnings about the link's settings."""
        return []

    @abstractmethod
    def start(self, host: Host, progress: Json | None) -> None:
        """Introduce the configured devices, and return without waiting for the peer.

        A link that was stopped may be started again.
        """

    @abstractmethod
    def stop(self) -> None:
        """Leave the devices in a safe state and disconnect, within 5 s."""

    @abstractmethod
    def submit(self, order: Order) -> None:
        """Queue a command. It is executed at most once, before any poll that is due."""

    @abstractmethod
    def status(self) -> Json:
        """Return `url` (without secrets), `state`, `counts` and `last_error`.

        The state is connecting, connected, down or stopped.
        """
