"""What a destination and the outbox that feeds it say to each other."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from codec.base import Json


@dataclass(frozen=True, slots=True, eq=False)
class Item:
    #: As the events route shows it, or a condition's notice. None stands for a change of state alone; see
    #: `follows_state`.
    event: Json | None
    #: As the device route shows it, now.
    device: Json
    #: The device has been deleted, so `device` is only what names it.
    is_gone: bool = False


def by_device(items: Sequence[Item]) -> list[list[Item]]:
    """Each device's items, in their order."""
    own: dict[str, list[Item]] = {}
    for item in items:
        own.setdefault(item.device["id"], []).append(item)
    return list(own.values())


@dataclass(frozen=True, slots=True)
class Verdict:
    """What became of an item. Reasons are shown to operators and logged, so they hold no secret.

    - `done`: the other side has confirmed it, or it holds nothing for this destination.
    - `refused`: trying again cannot help. It is set aside, and the device's later items go on.
    - `failed`: this item may succeed later. Its device waits, and the others go on.
    - `outage`: nothing can get through now.
    - `paused`: nothing can get through until somebody mends a credential or an address.
    - `later`: nothing is wrong, but it is to wait for `retry_after_s`, or for the next item.
    """

    kind: Literal["done", "refused", "failed", "outage", "paused", "later"]
    reason: str = ""
    retry_after_s: float | None = None

    @property
    def is_final(self) -> bool:
        return self.kind in ("done", "refused")


DONE = Verdict("done")
Verdicts = Generator[tuple[Item, Verdict], None, None]


class HostUnavailable(Exception):
    """The store cannot be used now. `deliver` may let this pass."""


class Host(Protocol):
    """What a destination may ask of the service, from any thread. Each call may raise HostUnavailable."""

    @property
    def console_url(self) -> str:
        """Where people open the console."""

    def unacknowledged(self) -> list[tuple[Json, float]]:
        """The notices of its active conditions that nobody has acknowledged, with their ages in s."""

    def devices(self, driver: str) -> Iterator[Json]:
        """The output's wired devices that have this driver."""

    def simultaneous(self, item: Item) -> list[Json]:
        """The output's events of this item's device and millisecond, itself included, as received."""

    def command(self, device: str, command: Json, key: str) -> Json:
        """Put a command in the ledger, once for each key, and return its entry as it is now.

        Raises CodecError if the device cannot take it.
        """

    def recall(self, key: str) -> Any:
        """What was remembered, or None."""

    def remember(self, key: str, value: Any) -> None:
        """Keep plain JSON durably, also for the output's next owner. None forgets."""


class Destination(ABC):
    """Making one checks its settings and files, and opens nothing."""

    #: The most items in one call of `deliver`.
    window = 100
    #: Whether it also wants an item when a device changes without an event, such as by going stale.
    follows_state = False
    #: Whether it wants such an item when the events alone would leave a device's alarms wrong.
    follows_alarms = False
    #: Whether other processes may deliver some of its devices' items, each through its `for_helper`.
    can_be_shared = False

    def for_helper(self) -> "Destination":
        """A new one, which does nothing but deliver."""
        raise NotImplementedError

    def start(self, host: Host) -> None:  # noqa: B027
        """Return without waiting for the other side. May follow `stop`."""

    def stop(self) -> None:  # noqa: B027
        """Return within 3 s. A `deliver` may still be running on another thread, and should end soon."""

    @abstractmethod
    def deliver(self, items: Sequence[Item]) -> Verdicts:
        """Send each device's items in their order, and yield their verdicts in that order, as they come.

        An item without a verdict comes again. So does all that follows, for its device, a verdict that
        is not final. The caller may close the generator early.
        """

    def tend(self) -> None:  # noqa: B027
        """Called about once a second between deliveries, for what is due by time alone."""

    def send_test(self, by: str, console_url: str) -> list[Json] | None:
        """Send a test message now, and give each target's `url` and `error`. None if it has no such thing."""
        return None

    @abstractmethod
    def status(self) -> Json:
        """`url` and whatever else helps, such as an `error` that holds even while nothing waits."""
