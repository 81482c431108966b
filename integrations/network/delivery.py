"""The interface for passing a downlink to a network server, over any transport."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from integrations.network.events import Sender


@dataclass(frozen=True, slots=True)
class Group(Sender):
    """A multicast group. `device_id` is its ID on the server."""

    #: The IDs of the gateways that are to transmit, for a server that does not choose them itself.
    gateways: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Packet:
    """A downlink frame for one device or group."""

    to: Sender
    payload: bytes
    f_port: int
    #: A UUID by which the server's later events can name the packet.
    reference: str
    expires_at: datetime
    #: False asks the server not to retransmit the packet by itself.
    may_repeat: bool = True
    #: Whether the device's radio is to acknowledge the packet.
    confirmed: bool = True

    @property
    def may_retransmit(self) -> bool:
        """Whether to send it as confirmed through a server that always retransmits such packets."""
        return self.confirmed and self.may_repeat


class Outage(Exception):
    """The server could not be reached, or cannot accept the packet now."""


class NoAnswer(Outage):
    """The request went out, but its answer did not come. The server may have queued the packet."""


class Refused(Exception):
    """The server will not accept this packet. The message gives the server's reason."""


class Route(Protocol):
    """A way to queue downlinks at a server.

    Thread-safe. Its messages are for operators, and hold no secret.
    """

    #: Such as "ChirpStack's REST API".
    description: str

    def blocking_reason(self, to: Sender) -> str | None:
        """Return why no attempt can be made now, such as an unknown application ID or a lost connection."""

    def enqueue(self, packet: Packet) -> str:
        """Add the packet to the end of the device's queue within 15 s, or raise Outage or Refused.

        Return the reference that the server's reports on the packet will carry.
        """
