"""The events of a LoRaWAN network server, in one form for all servers.

These records are written to the spool as JSON, so the names of their classes and fields are a stored format.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

# On Python 3.11, pydantic cannot read or write a `typing.TypedDict`.
from typing_extensions import TypedDict

ServerKind = Literal[
    "chirpstack", "ttn", "thingpark", "loriot", "aws", "netmore", "kerlink", "multitech", "milesight", "rak"
]
Step = Literal["queued", "sent", "acknowledged", "retrying", "failed", "expired", "trouble"]


class MalformedEvent(ValueError):
    """The body is not the event that it claims to be. The message names the field."""


class UnsupportedEncoding(Exception):
    """The body's encoding cannot be read here. The message says what to install or change."""


@dataclass(frozen=True, slots=True)
class Product:
    """The device's type according to the network server: ChirpStack's profile name, or TTN's version IDs."""

    profile: str | None = None
    brand: str | None = None
    model: str | None = None
    firmware: str | None = None
    band: str | None = None


@dataclass(frozen=True, slots=True)
class Sender:
    """The device, as the network server knows it."""

    server: ServerKind
    #: 16 lower-case hex digits. The Things Stack allows devices without one.
    dev_eui: str | None
    #: These address a downlink: ChirpStack's application UUID, TTN's application and device IDs, and so on.
    application_id: str | None = None
    device_id: str | None = None
    name: str | None = None
    #: ChirpStack's tags or TTN's attributes; None if this event does not carry them.
    tags: dict[str, str] | None = None
    product: Product | None = field(default=None, compare=False)


class GatewayReception(TypedDict, total=False):
    """How one gateway received a frame. Unknown values are left out."""

    id: str
    #: In dBm.
    rssi: float
    #: In dB.
    snr: float


class Radio(TypedDict, total=False):
    """How a frame was transmitted and received. Unknown values are left out."""

    #: `rssi`, `snr` and `gateway` describe the best reception.
    rssi: float
    snr: float
    gateway: str
    frequency_hz: int
    spreading_factor: int
    bandwidth_hz: int
    data_rate: int
    #: Every reception, the best one first.
    gateways: list[GatewayReception]


class NetworkIds(TypedDict, total=False):
    """The network server's own identifiers for an uplink. Those that it did not send are left out."""

    #: Unique to one radio frame.
    message_id: str
    #: In lower-case hex, as is `join_eui`.
    dev_addr: str
    join_eui: str
    session_key_id: str
    correlation_ids: list[str]
    net_id: str
    tenant_id: str
    cluster_id: str
    device_profile_id: str
    region_config_id: str


@dataclass(frozen=True, slots=True)
class Uplink:
    """A frame with an application payload."""

    sender: Sender
    #: In UTC; None if the body has no usable time.
    time: datetime | None
    payload: bytes
    f_port: int
    #: None if the server does not pass it on.
    f_cnt: int | None
    ids: NetworkIds = field(default_factory=NetworkIds)
    radio: Radio | None = None
    #: The server skipped payload decryption, so `payload` is ciphertext.
    encrypted: bool = False
    #: The frame was injected through the server's console or API, and not received by radio.
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    #: The level that the device last gave the server in a MAC command.
    battery_percent: float | None = None


@dataclass(frozen=True, slots=True)
class Join:
    """The device has joined the network."""

    sender: Sender
    time: datetime | None
    #: These identify the session that the join begins.
    dev_addr: str | None = field(default=None, compare=False)
    session_key_id: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Heard:
    """The device transmitted, but the message has no application payload."""

    sender: Sender
    time: datetime | None
    radio: Radio | None = None
    battery_percent: float | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class DownlinkReport:
    """A report on a queued packet. No report says whether the device applied it."""

    sender: Sender
    time: datetime | None
    #: `retrying` means that the packet was not acknowledged and the server will send it again. `failed` and
    #: `expired` are final. `trouble` is an error that leaves the packet in the queue.
    step: Step
    #: Our reference from `Packet`, or the one that `Route.enqueue` returned; None if the event has neither.
    reference: str | None
    #: A sentence for the operator, with the server's own cause.
    detail: str


@dataclass(frozen=True, slots=True)
class Ignored:
    """A valid message that the service has no use for."""

    reason: str


NetworkEvent = Uplink | Join | Heard | DownlinkReport | Ignored
