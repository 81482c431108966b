"""The Things Stack addresses a downlink by names, which pass to a sensor's replacement."""

import sqlalchemy as sa

from server.model.device import Device
from server.store.devices import ROUTE_SEEN
from server.store.tables import devices


def rivals(connection: sa.Connection, device: Device) -> dict[str, int]:
    """The other devices with the same network IDs, and when the server last used these for each."""
    if device.network_key is None:
        return {}
    others = sa.select(devices.c.id, devices.c.network, ROUTE_SEEN).where(
        devices.c.network_key == device.network_key, devices.c.id.not_in([device.id, device.network_key])
    )
    own = (device.network or {}).get("server_name")
    return {
        device_id: seen
        for device_id, network, seen in connection.execute(others)
        if own is None or (network or {}).get("server_name") in (None, own)
    }


def route_fault(connection: sa.Connection, device: Device) -> str | None:
    """Why a packet for this device would reach another."""
    own = device.network_seen or device.last_seen or 0
    for other, seen in rivals(connection, device).items():
        if seen >= own:
            return (
                f"the network server now uses {device.network_key} for the device {other}, which would get "
                f"this packet; if {device.id} was replaced, retire it"
            )
    return None
