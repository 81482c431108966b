"""Checking that a downlink would reach the right device.

The Things Stack addresses a downlink by an application ID and a device ID, which we call the route. When a
sensor is replaced, the new one often gets the route of the old one.
"""

import sqlalchemy as sa

from server.model.device import Device
from server.store.devices import route_users


def rivals(connection: sa.Connection, device: Device) -> dict[str, int]:
    """Return the IDs of the other devices with this one's route, and when it was last used for each.

    A device that is known to be on another network server does not count.
    """
    if device.network_key is None:
        return {}
    server_name = (device.network or {}).get("server_name")
    # A device whose ID is the route itself is a placeholder for this one; see `merging.py`.
    return {
        other.device_id: other.last_used
        for other in route_users(connection, device.network_key, except_ids=[device.id, device.network_key])
        if server_name is None or other.server_name in (None, server_name)
    }


def route_fault(connection: sa.Connection, device: Device) -> str | None:
    """Return an error message if a downlink for this device would reach another one."""
    last_used = device.network_seen or device.last_seen or 0
    for other_id, other_last_used in rivals(connection, device).items():
        if other_last_used >= last_used:
            return (
                f"the network server now uses {device.network_key} for the device {other_id}, "
                f"which would get this packet; if {device.id} was replaced, retire it"
            )
    return None
