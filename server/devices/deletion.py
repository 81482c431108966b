"""Deleting a device with its history."""

import sqlalchemy as sa

from server.conditions.records import end_condition
from server.conditions.suppressions import end_suppressions_of
from server.devices.changes import DeviceBatch, changing_known_device
from server.devices.network_routes import rivals, route_fault
from server.model.device import Device
from server.store import Store, audit
from server.store.device_deletion import delete_dependent_rows, delete_device_row, delete_history_batch
from server.store.devices import clear_routes
from server.store.downlinks import cancel_open_downlinks
from server.store.outbox import queue_removal
from server.store.stale_events import forget_sweeps

_BATCH_SIZE = 500
_REASON = "the device was deleted"


def delete_device(store: Store, given_id: str, by: str) -> None:
    """Delete the device and its history in short transactions.

    If this is interrupted, the device remains as a retired one, and can be deleted again.
    """
    with changing_known_device(store, given_id) as (connection, device):
        device.retired = True
        cancel_open_downlinks(connection, device.id, _REASON, by)
        for key in list(device.conditions):
            end_condition(connection, device, key, _REASON, by)
        end_suppressions_of(connection, device, by, _REASON)
        details = {"name": device.display_name, "frames": device.frame_count}
        audit.record(connection, by, "device.delete", device.id, details)
    while True:
        with store.write() as connection:
            if (locked := DeviceBatch(connection).find(device.id)) is None:
                return
            if not delete_history_batch(connection, device.id, _BATCH_SIZE):
                _finish_deletion(connection, locked)
                return


def _finish_deletion(connection: sa.Connection, device: Device) -> None:
    if not route_fault(connection, device):
        # The route is this device's. The older devices that it replaced must not get the route back.
        clear_routes(connection, list(rivals(connection, device)))
    delete_dependent_rows(connection, device.id)
    delete_device_row(connection, device.id)
    forget_sweeps(connection, device.id)
    queue_removal(connection, device)
