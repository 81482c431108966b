"""The lock that puts all changes to a device in one order."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from server.base.errors import NotFound
from server.conditions.judging import adopt, judge
from server.conditions.limits import inherit_limits
from server.devices.device import Device, find_device
from server.fleet.locking import add_device, lock_device, save_device
from server.fleet.standing import standing_of
from server.outbox.entries import queue_state
from server.store.database import Store

#: Called before a device is made, and may refuse that.
Admit = Callable[[sa.Connection], None]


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
        add_device(connection, device_id)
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
    standing = standing_of(device)
    if standing.silent_at is not None and not standing.is_silent:
        # Until it is saved as silent, the fleet finds it among those that are due.
        device.review_at = min(
            standing.silent_at, standing.silent_at if device.review_at is None else device.review_at
        )
    save_device(connection, device, standing)


@contextmanager
def changing_known_device(store: Store, spelled_id: str) -> Iterator[tuple[sa.Connection, Device]]:
    """A transaction of its own on a device that must exist."""
    with (
        store.write() as connection,
        changing_device(connection, find_device(connection, spelled_id).id, create=False) as device,
    ):
        yield connection, device
