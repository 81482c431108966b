"""The state of a simulated network server, which a test can inspect and change."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum
from typing import Any, Literal, NamedTuple

from codec.base import Json
from integrations.simulators import eu868
from integrations.simulators.network.sensor import Sensor

Route = Literal["http", "grpc", "mqtt"]


@dataclass(eq=False)
class QueueItem:
    """A downlink in a device's queue."""

    payload: bytes
    f_port: int
    confirmed: bool
    #: ChirpStack's queue item ID, or TTN's correlation IDs.
    ids: list[str]
    expires_at: datetime | None = None
    priority: str | None = None
    attempt: int = 1
    max_attempts: int | None = None
    f_cnt: int = 0
    #: Transmitted, and waiting for the radio acknowledgement.
    pending: bool = False


@dataclass
class DeviceFaults:
    """Radio faults to simulate. Each field is the number of times that the fault will still occur."""

    #: The sensor receives a packet and rejects it.
    reject: int = 0
    #: The status frame is lost. The radio acknowledgement comes with the next uplink.
    lose_status: int = 0
    #: The sensor does not receive a transmitted packet.
    lose_downlink: int = 0
    #: The sensor receives a packet, but its radio acknowledgement is lost.
    lose_ack: int = 0

    def strikes(self, name: str) -> bool:
        """Return whether the named fault occurs now, and count it down."""
        left: int = getattr(self, name)
        setattr(self, name, max(left - 1, 0))
        return left > 0


@dataclass
class ApiFaults:
    """API faults to simulate."""

    #: The server answers every request as unavailable.
    outage: bool = False
    #: Even the right API key is refused.
    refusal: bool = False
    #: This many HTTP or gRPC requests queue their packet, but are then answered as in an outage.
    lose_reply: int = 0


@dataclass(eq=False)
class Device:
    """A sensor that is registered with the server, with its session and its queue."""

    sensor: Sensor
    dev_eui: str
    #: ChirpStack's device name, and TTN's device ID.
    name: str
    data_rate: int
    tags: dict[str, str]
    faults: DeviceFaults = field(default_factory=DeviceFaults)
    queue: list[QueueItem] = field(default_factory=list)
    #: Every payload that reached the sensor.
    received: list[bytes] = field(default_factory=list)
    #: Empty before the first join.
    dev_addr: str = ""
    session_key_id: str = ""
    #: The frame counters of the next uplink and the next downlink.
    f_cnt_up: int = 0
    f_cnt_down: int = 0
    owes_ack: bool = False

    @property
    def spreading_factor(self) -> int:
        return eu868.spreading_factor(self.data_rate)

    @property
    def max_payload_bytes(self) -> int:
        return eu868.MAX_PAYLOAD_BYTES[self.data_rate]


@dataclass(frozen=True)
class EnqueueRequest:
    """A request to queue a downlink, and its outcome."""

    route: Route
    #: The DevEUI or device ID, as written in the request.
    device: str
    #: Parsed JSON, or None if it was not JSON.
    body: Any
    #: Why the request was refused, or None if it was accepted.
    refusal: str | None


class Event(NamedTuple):
    #: ChirpStack's `event`, or TTN's top-level key.
    name: str
    topic: str
    body: Json


class Status(Enum):
    """A gRPC status code, and the HTTP status that stands for it."""

    INVALID_ARGUMENT = 3, 400
    NOT_FOUND = 5, 404
    PERMISSION_DENIED = 7, 403
    FAILED_PRECONDITION = 9, 400
    INTERNAL = 13, 500
    UNAVAILABLE = 14, 503
    UNAUTHENTICATED = 16, 401


class ApiError(Exception):
    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status
