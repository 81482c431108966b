"""Giving a device's addresses and NodeIds to the device that replaces it."""

from server.base.errors import Conflict, NotFound
from server.model.ids import normalise_id
from server.store import Store, audit
from server.store.devices import find_device, look_up_device
from server.store.points import hand_over_points


def take_over_points(store: Store, successor_id: str, predecessor_id: str, by: str) -> int:
    """Let a device supply the points of a retired or deleted one, in all outputs. Return how many."""
    with store.write() as connection:
        successor = find_device(connection, successor_id)
        predecessor = look_up_device(connection, predecessor_id)
        predecessor_id = predecessor.id if predecessor else normalise_id(predecessor_id)
        if successor.retired:
            raise Conflict(f"{successor.id} is retired, so it cannot take over points")
        if predecessor and not predecessor.retired:
            raise Conflict(f"{predecessor_id} is still in service; retire it first")
        if not (count := hand_over_points(connection, predecessor_id, successor.id)):
            raise NotFound(f"no output has a point of {predecessor_id}")
        details = {"predecessor": predecessor_id, "points": count}
        audit.record(connection, by, "device.take_over_points", successor.id, details)
    return count
