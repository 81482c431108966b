"""How a frame reached the service."""

from typing import Literal

# `NetworkIds` is made with this class, and a TypedDict cannot inherit from both kinds.
from typing_extensions import TypedDict

from codec.base import Json
from integrations.network.events import NetworkIds, Radio, ServerKind


class NetworkAddress(TypedDict, total=False):
    """The kind of network server that a device is on, and its IDs there."""

    server: ServerKind
    application_id: str
    device_id: str


class UplinkNetwork(NetworkAddress, NetworkIds):
    """The network server that delivered an uplink, with its identifiers for the device and the frame."""


class DriverAlarm(TypedDict):
    """The start or end of an alarm that a link's driver reports. Its event has no frame."""

    type: Literal["alarm"]
    alarm: str
    active: bool
    detail: str


class Origin(TypedDict, total=False):
    """What is stored about an event besides its frame and its result. Keys that do not apply are left out."""

    #: Problems that were noticed on arrival. They are part of every result of the event.
    warnings: list[str]
    #: A frame that comes later in the sender's sequence was stored before this one.
    late: bool

    # For an uplink from a network server:
    network: UplinkNetwork
    radio: Radio
    #: The share of the device's recent frames that did not arrive, in percent.
    frame_loss: float
    #: The battery level that the network server has reported since the previous frame, in percent.
    battery: float
    #: The network server did not decrypt the payload.
    encrypted: bool
    #: It was made in the network server's console or API, not by the device.
    simulated: bool
    #: It comes from an import of history.
    imported: bool

    # For a wired device:
    link: str | None
    #: The codec that the link named for this frame, and the context to decode it with.
    codec: str | None
    context: Json
    #: Set if the frame answers a periodic poll: the longest time until the next one is stored.
    period_s: float
    #: Its time by its sender's clock, if the offset of that clock was in doubt and was not corrected since.
    provisional_time: int
    notice: DriverAlarm
