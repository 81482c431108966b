"""The lock that puts all changes to a device in one order."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from codec.base import Json
from server.devices.device import DEVICES, STORED, Device, find_device
from server.fleet.standing import standing_of
from server.outbox.entries import queue_state
from server.store.database import Store, insert_if_absent
from server.store.prepared import Prepared
from server.store.tables import devices

_LOCK = Prepared(DEVICES.where(devices.c.id == sa.bindparam("device")).with_for_update(key_share=True))
_UPDATE = Prepared(sa.update(devices).where(devices.c.id == sa.bindparam("device")))


@contextmanager
def changing_device(connection: sa.Connection, device_id: str) -> Iterator[Device]:
    """Lock a device until the transaction ends, making it if it is new, and save it after the block."""
    found = _LOCK.rows(connection, {"device": device_id})
    if not found:
        insert_if_absent(connection, devices, _row(Device(device_id)))
        found = _LOCK.rows(connection, {"device": device_id})
    device = Device(*found[0])
    yield device
    if device.has_news:
        queue_state(connection, device)
    values = _row(device)
    _UPDATE.run(connection, {"device": values.pop("id"), **values})


@contextmanager
def changing_known_device(store: Store, spelled_id: str) -> Iterator[tuple[sa.Connection, Device]]:
    """A transaction of its own on a device that must exist."""
    with (
        store.write() as connection,
        changing_device(connection, find_device(connection, spelled_id).id) as device,
    ):
        yield connection, device


def _row(device: Device) -> Json:
    return {name: getattr(device, name) for name in STORED} | standing_of(device)._asdict()
