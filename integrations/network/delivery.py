"""Handing a downlink to a network server, whichever way it is reached."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from integrations.network.events import Sender


@dataclass(frozen=True, slots=True)
class Packet:
    to: Sender
    payload: bytes
    f_port: int
    #: A UUID by which the server's later events can name the packet.
    reference: str
    expires_at: datetime
    #: False asks the server not to transmit it again by itself.
    may_repeat: bool = True


class Outage(Exception):
    """The server could not be reached, or could not take the packet now. It may have been queued."""


class Refused(Exception):
    """The server will not take the packet as it is. The message gives its cause."""


class Route(Protocol):
    """Thread-safe. Messages are sentences for an operator, and never hold a secret."""

    #: Such as "ChirpStack's REST API".
    description: str

    def obstacle(self, to: Sender) -> str | None:
        """Why no attempt can be made now, such as an unknown application ID or a broker that is down."""

    def enqueue(self, packet: Packet) -> str:
        """Add the packet to the end of the device's queue, within 15 s. Return its reports' reference."""
