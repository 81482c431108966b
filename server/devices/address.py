"""The address that an operator gives a device which the network server has not reported yet.

A class C device can get downlinks before we hear it, and a multicast group is never heard.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from codec.validation import Strict
from integrations.network.events import ServerKind
from server.base import clock
from server.base.errors import Conflict
from server.model.device import Device, DeviceNetwork
from server.model.ids import is_eui

_Id = Annotated[str, Field(pattern=r"^[\w .-]{1,64}$")]


class Address(Strict):
    """Where a device is on its network server. A message from the server replaces what it contradicts."""

    server: ServerKind
    #: The `name` of its `[[network_servers]]` table, if several servers of that kind could have it.
    server_name: _Id | None = None
    application_id: _Id | None = None
    #: The Things Stack's ID for it, or the UUID of a multicast group in ChirpStack.
    device_id: _Id | None = None
    multicast: bool = False
    #: The gateways through which The Things Stack is to transmit to a multicast group.
    gateways: list[_Id] = Field(default_factory=list, max_length=100)

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        if self.gateways and not self.multicast:
            raise ValueError("gateways: only a multicast group has them")
        if self.multicast and not self.device_id:
            raise ValueError("device_id: is required for a multicast group")
        return self


def set_address(device: Device, address: Address) -> None:
    """Replace the locked device's address. It keeps the name and tags that the server has reported."""
    if device.link:
        raise Conflict(f"address: {device.id} is a wired device, so it is not on a network server")
    if address.multicast and device.last_seen is not None:
        raise Conflict(f"address: {device.id} has sent frames, so it is not a multicast group")
    known = device.network or DeviceNetwork()
    network = DeviceNetwork(**address.model_dump(exclude_defaults=True))  # type: ignore[typeddict-item]
    if "name" in known:
        network["name"] = known["name"]
    if "tags" in known:
        network["tags"] = known["tags"]
    device.network = network
    # The server's reports about a device without a DevEUI can only find it by this key.
    if not is_eui(device.id) and address.application_id and address.device_id:
        key = f"{address.application_id}.{address.device_id}"
        if key != device.network_key:
            device.network_key, device.network_seen = key, clock.now()
