"""What a network server can tell us, whichever server it is."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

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
    """What a network server says that a device is: ChirpStack's profile name, or TTN's version IDs."""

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
    #: What addresses a downlink: ChirpStack's application UUID, TTN's application and device IDs, and so on.
    application_id: str | None = None
    device_id: str | None = None
    name: str | None = None
    #: ChirpStack's tags or TTN's attributes; None if this event does not carry them.
    tags: dict[str, str] | None = None
    product: Product | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Uplink:
    sender: Sender
    #: In UTC; None if the body has no usable time.
    time: datetime | None
    payload: bytes
    f_port: int
    #: None if the server does not pass it on.
    f_cnt: int | None
    #: The network's own identifiers, only those present: `message_id` (unique to one radio frame),
    #: `dev_addr` (lower-case hex), `session_key_id`, `correlation_ids`, `tenant_id` and so on.
    ids: dict[str, Any] = field(default_factory=dict)
    #: `rssi`, `snr` and `gateway` of the best reception, `frequency_hz`, `spreading_factor`,
    #: `bandwidth_hz`, `data_rate`, and `gateways`: each reception's `id`, `rssi` and `snr`, best first.
    radio: dict[str, Any] | None = None
    #: The server skipped payload decryption, so `payload` is ciphertext.
    encrypted: bool = False
    #: Injected from the server's console or API, not heard on the air.
    simulated: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Join:
    sender: Sender
    time: datetime | None
    #: Of the session that it begins.
    dev_addr: str | None = field(default=None, compare=False)
    session_key_id: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Heard:
    """The device was on the air, with nothing for the application."""

    sender: Sender
    time: datetime | None
    radio: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class DownlinkReport:
    """What became of a queued packet. No report says whether the device applied it."""

    sender: Sender
    time: datetime | None
    #: `retrying`: not acknowledged, and the server will send it again. `failed` and `expired` are final.
    #: `trouble` is a complaint that leaves the packet in the queue.
    step: Step
    #: Our reference from `Packet`, or the one that `Route.enqueue` returned; None if the event has neither.
    reference: str | None
    #: A sentence for the operator, with the server's own cause.
    detail: str


@dataclass(frozen=True, slots=True)
class Ignored:
    reason: str


NetworkEvent = Uplink | Join | Heard | DownlinkReport | Ignored
