"""The interface between a destination and the outbox that supplies its items."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal, NamedTuple, Protocol

from codec.base import Json


@dataclass(frozen=True, slots=True, eq=False)
class Item:
    """One thing to deliver: an event, a condition's notice, or a change of a device's state."""

    #: The event as the events route shows it, or a condition's notice. None means that only the device's
    #: state has changed; see `follows_state`.
    event: Json | None
    #: The device's current state, as the device route shows it.
    device: Json
    #: The device has been deleted, so `device` holds only the fields that identify it.
    is_gone: bool = False
    #: The event in the format `readings`, if the destination wants that. A notice has no such format.
    readings: Json | None = None


def by_device(items: Sequence[Item]) -> list[list[Item]]:
    """Group the items by device, keeping their order."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(item.device["id"], []).append(item)
    return list(groups.values())


@dataclass(frozen=True, slots=True)
class Verdict:
    """The result of trying to deliver an item. `reason` is shown and logged, so it must hold no secret.

    - `done`: the receiver has confirmed it, or it has nothing to send to this destination.
    - `refused`: a retry cannot help. It is set aside (a dead-letter list), and later items continue.
    - `failed`: this item may succeed later. Its device waits, and the other devices continue.
    - `outage`: nothing can be delivered now.
    - `paused`: nothing can be delivered until somebody fixes a credential or an address.
    - `later`: nothing is wrong, but the item must wait for `retry_after_s` or until another arrives.
    """

    kind: Literal["done", "refused", "failed", "outage", "paused", "later"]
    reason: str = ""
    retry_after_s: float | None = None

    @property
    def is_final(self) -> bool:
        return self.kind in ("done", "refused")


DONE = Verdict("done")
Verdicts = Generator[tuple[Item, Verdict], None, None]


#: Gives the time zone of a device's site, from the device's tags.
TimeZones = Callable[[Mapping[str, str]], tzinfo]


class Unacknowledged(NamedTuple):
    """An active condition that nobody has acknowledged."""

    notice: Json
    #: When the outputs were last told of it, in Unix seconds, and how long ago that is.
    told_at: float
    age_s: float


class HostUnavailable(Exception):
    """The store cannot be used now. `deliver` does not have to catch this."""


class Host(Protocol):
    """The services that a destination can use, from any thread. Each call may raise HostUnavailable."""

    @property
    def console_url(self) -> str:
        """The address at which users open the console."""

    def unacknowledged(self) -> list[Unacknowledged]:
        """Return the output's active conditions that nobody has acknowledged."""

    def time_zones(self) -> TimeZones:
        """Return the sites' time zones as they are set now."""

    def devices(self, driver: str) -> Iterator[Json]:
        """Yield the output's wired devices that have this driver."""

    def simultaneous(self, item: Item) -> list[Json]:
        """Return the output's events of this item's device and millisecond, itself included, in the order
        received.
        """

    def command(self, device: str, command: Json, key: str) -> Json:
        """Add a command to the ledger, at most once for each key, and return the entry's current state.

        Raises CodecError if the device does not accept the command.
        """

    def recall(self, key: str) -> Any:
        """Return the value that `remember` stored under the key, or None."""

    def remember(self, key: str, value: Any) -> None:
        """Store a JSON value durably, so that any process that runs the output later has it.

        None deletes it.
        """


class Destination(ABC):
    """A receiver of items, such as an MQTT broker. Its constructor checks settings and files, and connects to
    nothing.
    """

    #: The maximum number of items in one call of `deliver`.
    window = 100
    #: Whether it also wants an item when a device changes without an event, such as by going stale.
    follows_state = False
    #: Whether it wants such an item when the events alone would leave a device's alarms wrong.
    follows_alarms = False
    #: Whether it wants `Item.readings`.
    wants_readings = False
    #: Whether other processes may deliver the items of some devices, each with its own `for_other_process()`.
    can_be_shared = False

    def for_other_process(self) -> "Destination":
        """Return a new instance that only delivers, for use in another process."""
        raise NotImplementedError

    def start(self, host: Host) -> None:  # noqa: B027
        """Start without waiting for the receiver. It may be called again after `stop`."""

    def stop_sending(self) -> None:  # noqa: B027
        """Prepare for `stop`: begin no more items, but still yield the verdicts of those that were sent."""

    def stop(self) -> None:  # noqa: B027
        """Stop within 3 s. A `deliver` may still be running on another thread, and should end soon."""

    @abstractmethod
    def deliver(self, items: Sequence[Item]) -> Verdicts:
        """Send each device's items in order, and yield their verdicts in that order as they become known.

        An item with no verdict is offered again. So are a device's items after a verdict that is not final.
        The caller may close the generator early.
        """

    def run_periodic_work(self) -> None:  # noqa: B027
        """Do the work that depends on time alone. It is called about once a second between deliveries."""

    def send_test(self, by: str, console_url: str) -> list[Json] | None:
        """Send a test message now, and return each target's `url` and `error`, or None if tests are not
        supported.
        """
        return None

    def send_at_once(self, notice: Json, console_url: str) -> bool:
        """Send a condition's notice now, without the host and the outbox, and return whether anybody got it.

        This works while the store is unavailable, in any process and thread, also before `start`. The caller
        applies the output's filter. A destination that does not support it returns False.
        """
        return False

    @abstractmethod
    def status(self) -> Json:
        """Return `url` and other useful details, such as an `error` that applies even while no item is
        waiting.
        """
