"""The interface between a device's driver (`Driver`) and the link that runs it (`Session`)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Generic, Protocol, TypeVar

from codec.base import Json
from codec.framing import Framer
from integrations.bridge.errors import DeviceError
from integrations.bridge.host import Plan
from integrations.bridge.tables import DeviceSettings, LineTable

OwnSettings = TypeVar("OwnSettings", bound=DeviceSettings)

#: Returns whether a frame is the reply to one request. An error reply counts as a reply. Raising CodecError
#: has the same effect as returning False.
Answers = Callable[[bytes], bool]
#: Returns an error if a reply is not the device's own answer to the request, such as a gateway's report that
#: it cannot reach the device. Unless the error is Refused, the real answer may still arrive late.
Fault = Callable[[bytes], DeviceError | None]


class Session(Protocol):
    """The operations that the link offers to a driver.

    Wherever `device` is None, the configured device is meant. While `ask`, `send` and `wait` block, the link
    still sends keep-alives and receives unsolicited frames. These three methods raise LineDown and Stopped,
    which a driver must not catch.
    """

    def ask(
        self,
        frame: bytes,
        answers: Answers,
        *,
        timeout_s: float | None = None,
        harmless: bool = False,
        fault: Fault | None = None,
    ) -> bytes:
        """Send the frame once and return its reply, or raise NoReply or the error that `fault` returns.

        After a command's deadline, raise TooLate instead of sending, unless the frame is `harmless`: a read,
        or a step that makes the device safe again. The first frame that is not harmless changes the command's
        state to `sent`.
        """

    def send(self, frame: bytes, *, harmless: bool = False) -> None:
        """Send a frame that has no reply. The deadline and `harmless` work as in `ask`."""

    def wait(self, seconds: float) -> None:
        """Wait for this many seconds. No other device on the link is served during that time."""

    def store(
        self,
        frame: bytes,
        request: bytes | None = None,
        *,
        device: str | None = None,
        data: Json | None = None,
        always: bool = False,
        time: datetime | None = None,
        warnings: Sequence[str] = (),
        counter: int | None = None,
        is_late: bool = False,
        context: Json | None = None,
        provisional_time: datetime | None = None,
    ) -> None:
        """Store the frame as an event, unless the device stores only changes and nothing has changed.

        `data` is the decoded frame, if the driver already has it. `always` stores the frame even if nothing
        has changed. `context` is the codec context that applies only to this frame.
        """

    def correct_times(self, device: str, since: datetime, step_s: int) -> None:
        """Move the frames that were stored with a `provisional_time`; see `ClockCorrection`."""

    def introduce(
        self,
        device: str,
        *,
        name: str | None = None,
        tags: dict[str, str] | None = None,
        context: Json | None = None,
    ) -> None:
        """Register a child device, such as a receiver's transmitter, before its first reading is stored.

        Repeating the call with the same arguments has no effect. `context` defaults to the driver's.
        """

    def presence(self, device: str | None, trouble: str | None) -> None:
        """Mark a device as stale although the line works. `trouble` is the reason, and None clears it."""

    def continuity(
        self,
        device: str,
        is_unbroken: bool | None,
        time: datetime | None,
        unknown_since: datetime | None = None,
    ) -> None:
        """Report whether all of the device's changes since the previous call are stored; see `Continuity`."""

    def alarm(self, name: str, active: bool, detail: str, *, device: str | None = None) -> None:
        """Set an alarm's state. This may be called on every poll, because only a change becomes an event."""

    def soon(self, task: "Task") -> None:
        """Queue the task to run once, before the next poll. It is not added if an equal task is queued."""

    def reconsider(self) -> None:
        """Notify the link that the driver's `polls` or `warnings` have changed."""

    def recall(self) -> Json | None:
        """Return the state that was last passed to `remember`, even if the service has restarted since."""

    def remember(self, position: Json) -> None:
        """Save the driver's state. It is stored after the readings that precede it have been committed."""


Task = Callable[[Session], object]


@dataclass(frozen=True, slots=True)
class Poll:
    """A task that the link runs periodically.

    Commands are sent only between polls, so a poll should make one request where possible. A DeviceError or
    CodecError fails only this poll.
    """

    #: Must be unique within the driver. It appears in messages, as in "holding 0 to 9".
    name: str
    run: Task
    #: Defaults to the device's `poll_s`.
    period_s: float | None = None
    #: The child device that is marked stale when this poll fails.
    device: str | None = None
    #: Whether it replaces a poll that has already returned values.
    has_worked: bool = False


@dataclass(frozen=True, slots=True)
class KeepAlive:
    """A frame that has no reply and must be sent at least once in each period."""

    frame: bytes
    period_s: float


class Driver(ABC, Generic[OwnSettings]):
    """Polls one configured device and executes its commands.

    The constructor reads the files that the settings name, and raises ValueError for invalid settings.
    `commands` and `plan` may be called from any thread. All other methods are called from the link's thread.
    """

    Settings: ClassVar[type[DeviceSettings]]

    #: The codec's name.
    codec: str
    #: Whether frames are separated by silence, so that each needs a gap of 3.5 characters on both sides.
    rtu = False
    #: Whether the device sends unsolicited frames. If so, one framer reads the whole connection.
    listens = False
    #: A listening device is marked stale if it sends nothing for this long.
    silence_s: float | None = None
    #: Devices whose replies could be confused with each other share a group, such as ("rtu", unit).
    #: After a timeout, no request is sent to the group while the late reply could still arrive.
    #: None if each reply identifies its request, for example by a transaction ID.
    reply_group: Hashable | None = "unaddressed"
    #: May be set or cleared at any time. It is sent whenever the port is open, even before `connected`.
    keep_alive: KeepAlive | None = None

    def __init__(self, settings: OwnSettings, link: LineTable) -> None:
        self.settings = settings
        self.link = link
        #: The codec context for all of the device's frames, as plain JSON.
        self.context: Json = {}
        #: Shown by `fieldcodec check` and on the device's page.
        self.warnings: list[str] = []

    @abstractmethod
    def framer(self, request: bytes | None) -> Framer:
        """Return a new framer for the reply to `request`.

        If `request` is None, the framer is for everything that a listening device sends.
        """

    def polls(self) -> Sequence[Poll]:
        """Return the periodic tasks. Called after `connected`, and after a new child is introduced."""
        return ()

    def connected(self, session: Session) -> None:
        """Initialise the device after the port has opened.

        If this raises DeviceError, it is retried. Polling starts only after it has succeeded.
        """

    def stopping(self, session: Session) -> None:
        """Leave the device in a safe state during a clean stop, while the port is still open.

        Each reply has a timeout of half a second, and all drivers together have 3 s.
        """

    def unsolicited(self, session: Session, frame: bytes) -> bool:
        """Handle a frame that answers no request, and return whether it came from this device.

        This may be called in the middle of an `ask`, so use `session.soon` to send anything.
        """
        return False

    def commands(self, device: str) -> dict[str, Json]:
        """Return a JSON Schema for each command, by name. `device` is this device's ID or a child's."""
        return {}

    @abstractmethod
    def plan(self, device: str, command: Json) -> Plan:
        """Validate a command without I/O and return what would be sent, or raise CodecError.

        `device` may be a child that has not been introduced yet.
        """

    @abstractmethod
    def execute(self, session: Session, device: str, command: Json) -> Json | None:
        """Execute a command that `plan` accepts, and return its reply.

        If this returns, the command is `applied`. Refused makes it `rejected`, and any other DeviceError
        makes it `failed`.
        """
