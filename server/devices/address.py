"""The address that an operator gives a device which the network server has not reported yet.

A class C device can get downlinks before we hear it, and a multicast group is never heard.
"""

from typing import Annotated, Self

import sqlalchemy as sa
from pydantic import Field, model_validator

from codec.validation import Strict
from integrations.network.events import ServerKind
from server.base import clock
from server.base.errors import Conflict
from server.model.device import Device, DeviceNetwork
from server.store.devices import devices_by_id, route_users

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
        if self.server == "ttn" and self.device_id and not self.application_id:
            raise ValueError("application_id: is required with a device_id on The Things Stack")
        return self

    @property
    def network_key(self) -> str | None:
        return f"{self.application_id}.{self.device_id}" if self.application_id and self.device_id else None


def check_address_is_free(connection: sa.Connection, device: Device, address: Address) -> None:
    """Raise Conflict if another device in service has the address, and so would get this one's packets."""
    if address.network_key is None:
        return
    users = [
        user.device_id
        for user in route_users(connection, address.network_key, except_ids=[device.id])
        if address.server_name is None or user.server_name in (None, address.server_name)
    ]
    for other in devices_by_id(connection, users).values():
        if not other.retired:
            raise Conflict(
                f"address: {address.network_key} is the address of {other.id}; "
                "if that device was replaced, retire it first"
            )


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
    # This key shows when the address passes to another device. It is also how the server's reports find a
    # device without a DevEUI.
    if address.network_key not in (None, device.network_key):
        device.network_key, device.network_seen = address.network_key, clock.now()
