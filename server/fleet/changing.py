"""The lock that puts all changes to a device in one order."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from codec.base import Json
from server.base.errors import NotFound
from server.conditions.judging import adopt, judge
from server.conditions.limits import inherit_limits
from server.devices.device import DEVICES, STORED, Device, find_device
from server.fleet.standing import standing_of
from server.outbox.entries import queue_state
from server.store.database import Store, insert_if_absent
from server.store.prepared import Prepared
from server.store.tables import devices

#: Called before a device is made, and may refuse that.
Admit = Callable[[sa.Connection], None]

_LOCK = Prepared(DEVICES.where(devices.c.id == sa.bindparam("device")).with_for_update(key_share=True))
_UPDATE = Prepared(sa.update(devices).where(devices.c.id == sa.bindparam("device")))


def lock_device(connection: sa.Connection, device_id: str) -> Device | None:
    found = _LOCK.rows(connection, {"device": device_id})
    return Device(*found[0]) if found else None


@contextmanager
def changing_device(
    connection: sa.Connection,
    device_id: str,
    *,
    create: bool = True,
    is_quiet: bool = False,
    is_review: bool = False,
    admit: Admit | None = None,
) -> Iterator[Device]:
    """Lock a device until the transaction ends. After the block, judge its conditions and save it."""
    device = lock_device(connection, device_id)
    if device is None and create:
        if admit:
            admit(connection)
        insert_if_absent(connection, devices, _row(Device(device_id)))
        device = lock_device(connection, device_id)
    if device is None:
        raise NotFound(f"there is no device {device_id}")
    is_first = not device.watch
    if is_first and device.frame_count:
        # What it showed before this change is news to everyone, whatever the change is.
        adopt(connection, device)
        judge(connection, device)
    tags = device.all_tags
    yield device
    if is_first or is_review or device.all_tags != tags or device.review_at == 0:
        inherit_limits(connection, device)
    device.watch["is_judged"] = True
    judge(connection, device, is_quiet, is_review)
    if device.has_news:
        queue_state(connection, device)
    values = _row(device)
    _UPDATE.run(connection, {"device": values.pop("id"), **values})


@contextmanager
def changing_known_device(store: Store, spelled_id: str) -> Iterator[tuple[sa.Connection, Device]]:
    """A transaction of its own on a device that must exist."""
    with (
        store.write() as connection,
        changing_device(connection, find_device(connection, spelled_id).id, create=False) as device,
    ):
        yield connection, device


def _row(device: Device) -> Json:
    return {name: getattr(device, name) for name in STORED} | standing_of(device)._asdict()
