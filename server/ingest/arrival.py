"""The records that pass through the steps of `pipeline.py`."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from integrations.network.events import DownlinkReport, Heard, Join, Uplink
from server.base import clock
from server.base.clock import MAX_CLOCK_LEAD
from server.codecs.library import CodecLibrary
from server.model.device import Device
from server.model.event import Event

Message = Uplink | Join | Heard | DownlinkReport


@dataclass(frozen=True)
class Source:
    """How a message reached the service."""

    #: The name of the configured network server.
    server: str | None = None
    #: The codec for devices that have none of their own.
    codec: str | None = None
    #: Imported history changes no downlink and notifies nobody.
    is_history: bool = False
    library: CodecLibrary = field(default_factory=CodecLibrary)


class Incoming(NamedTuple):
    """A network server's message, before its device is known."""

    message: Message
    source: Source
    received_at: int


@dataclass(frozen=True)
class Receipt:
    """What became of a message.

    `noted` means that it had no frame to store. `accepted` means that it is on disk, but is still in the
    spool or waits for its script.
    """

    outcome: Literal["stored", "repeat", "noted", "ignored", "accepted"]
    device: str | None = None
    event: int | None = None
    reason: str | None = None
    #: The event is stored, but has no result yet.
    is_deferred: bool = False


@dataclass
class Arrival:
    """A message with its locked device, and what the steps have found out so far."""

    message: Message
    source: Source
    received_at: int
    device: Device
    #: The network server's time for the message, or the time of arrival if that is missing or implausible.
    time: int
    #: Set for an uplink.
    event: Event | None = None
    #: The ID of the stored event that this uplink repeats.
    repeat_of: int | None = None
    warnings: list[str] = field(default_factory=list)
    #: It has changed the device's codec or ranges, so earlier events must be decoded again.
    made_events_stale: bool = False

    def last_seen(self) -> int:
        """Return when the device was last heard, or 0. A time in the future came from a wrong clock."""
        last_seen = self.device.last_seen or 0
        return last_seen if last_seen <= clock.now() + MAX_CLOCK_LEAD else 0

    def is_newest_by_time(self) -> bool:
        return self.time >= self.last_seen()

    def receipt(self) -> Receipt:
        if self.event is None:
            return Receipt("noted", self.device.id)
        if self.repeat_of is not None:
            return Receipt("repeat", self.device.id, self.repeat_of)
        return Receipt("stored", self.device.id, self.event.id, is_deferred=not self.event.revision)
