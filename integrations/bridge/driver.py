"""What a driver states about its device, and what the link does for it in return."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar, Generic, Protocol, TypeVar

from codec.base import Json
from codec.framing import Framer
from integrations.bridge.host import Plan
from integrations.bridge.tables import DeviceSettings, LineTable

OwnSettings = TypeVar("OwnSettings", bound=DeviceSettings)

#: Whether a frame is the reply to one request; a refusal is a reply too. CodecError counts as no.
Answers = Callable[[bytes], bool]


class Session(Protocol):
    """One driver's use of the link. Wherever `device` is None, the configured device is meant.

    While `ask`, `send` and `wait` block, keep-alives go out and unsolicited frames come in.
    They raise LineDown and Stopped, which a driver lets pass.
    """

    def ask(
        self, frame: bytes, answers: Answers, *, timeout_s: float | None = None, harmless: bool = False
    ) -> bytes:
        """Send the frame once, and return its reply or raise NoReply.

        Past a command's deadline it raises TooLate instead, unless the frame is `harmless`: a read,
        or a step that makes the device safe again. The first other frame makes the command `sent`.
        """

    def send(self, frame: bytes, *, harmless: bool = False) -> None:
        """As `ask`, for a frame that nothing answers."""

    def wait(self, seconds: float) -> None:
        """Give the device time. No other device is served meanwhile."""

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
    ) -> None:
        """Make the frame an event, unless the device stores on change and nothing has changed.

        `data` is the frame decoded, if the driver has that already. `always` skips the comparison.
        `context` is what the codec needs for this frame alone.
        """

    def introduce(
        self,
        device: str,
        *,
        name: str | None = None,
        tags: dict[str, str] | None = None,
        context: Json | None = None,
    ) -> None:
        """Announce a child, before its first reading. Repeats cost nothing. `context` defaults to ours."""

    def presence(self, device: str | None, trouble: str | None) -> None:
        """Say why a device is stale although the line answers, or with None that this is over."""

    def alarm(self, name: str, active: bool, detail: str, *, device: str | None = None) -> None:
        """State a condition, as often as you like; only a change is reported."""

    def soon(self, task: "Task") -> None:
        """Run the task once, ahead of the polls. An equal task that still waits is not added again."""

    def reconsider(self) -> None:
        """The driver's `polls` or `warnings` have changed."""

    def recall(self) -> Json | None:
        """What `remember` was last given, even before a restart."""

    def remember(self, position: Json) -> None:
        """Keep this once the readings before it are committed."""


Task = Callable[[Session], object]


@dataclass(frozen=True, slots=True)
class Poll:
    """Commands go between polls, so a poll is best one request. DeviceError or CodecError fails it alone."""

    #: Unique within the driver, and fit for a message: "holding 0 to 9".
    name: str
    run: Task
    #: The device's `poll_s`, unless given.
    period_s: float | None = None
    #: The child whose values go stale when this poll fails.
    device: str | None = None
    #: Whether it takes over from a poll that has given values.
    has_worked: bool = False


@dataclass(frozen=True, slots=True)
class KeepAlive:
    """A frame that nothing answers, sent at least once in each period."""

    frame: bytes
    period_s: float


class Driver(ABC, Generic[OwnSettings]):
    """One configured device. The constructor reads its files, and raises ValueError for bad settings.

    `commands` and `plan` may be called from any thread, and everything else from the link's own.
    """

    Settings: ClassVar[type[DeviceSettings]]

    #: The codec's name.
    codec: str
    #: Whether frames are told apart by silence, so that each needs 3.5 characters of it on both sides.
    rtu = False
    #: Whether the device sends unasked. One framer then reads the whole connection.
    listens = False
    #: A listening device that sends nothing for this long is stale.
    silence_s: float | None = None
    #: Devices whose replies could be taken for each other's share a group, such as ("rtu", unit).
    #: After a timeout the group is asked nothing while the reply may yet come.
    #: None if each reply names its very request, as with a transaction ID.
    reply_group: Hashable | None = "unaddressed"
    #: Set and clear it at any time. It is sent whenever the port is open, even before `connected`.
    keep_alive: KeepAlive | None = None

    def __init__(self, settings: OwnSettings, link: LineTable) -> None:
        self.settings = settings
        self.link = link
        #: What the codec needs for all of the device's frames, as plain JSON.
        self.context: Json = {}
        #: For `check`, and for the device's page.
        self.warnings: list[str] = []

    @abstractmethod
    def framer(self, request: bytes | None) -> Framer:
        """A new framer for the reply to `request`; or, for None, for all that a listening device sends."""

    def polls(self) -> Sequence[Poll]:
        """Asked for after `connected`, and after a new child is introduced."""
        return ()

    def connected(self, session: Session) -> None:
        """The port has opened. After a DeviceError this is tried again; polls wait until it succeeds."""

    def stopping(self, session: Session) -> None:
        """A clean stop, with the port open. Replies get half a second each, and all drivers 3 s."""

    def unsolicited(self, session: Session, frame: bytes) -> bool:
        """Take a frame that answers no request, and say whether it was this device's.

        It may come in the middle of an `ask`, so anything to be sent must go through `session.soon`.
        """
        return False

    def commands(self, device: str) -> dict[str, Json]:
        """A JSON Schema for each command, by name. `device` is our own ID or a child's."""
        return {}

    @abstractmethod
    def plan(self, device: str, command: Json) -> Plan:
        """Check a command without I/O, also for a child that is not introduced yet. Raises CodecError."""

    @abstractmethod
    def execute(self, session: Session, device: str, command: Json) -> Json | None:
        """Carry out a command that `plan` accepts. Returning makes it `applied`, with this as its reply.

        Refused makes it `rejected`, and any other DeviceError `failed`.
        """
