"""The lock that puts all changes to a device in one order."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from server.base.errors import NotFound
from server.conditions.judging import adopt, judge
from server.conditions.limits import inherit_limits
from server.devices.device import Device, find_device
from server.fleet.locking import add_devices, lock_device, save_device
from server.fleet.standing import standing_of
from server.ledger.entries import Entry, find_entry, save_entry
from server.outbox.entries import queue_state
from server.store.database import Store

#: Called before a device is made, and may refuse that.
Admit = Callable[[sa.Connection], None]


class Change:
    """A device, locked until the transaction ends. It may take several steps before it is saved."""

    def __init__(
        self, connection: sa.Connection, device_id: str, create: bool = True, admit: Admit | None = None
    ) -> None:
        device = lock_device(connection, device_id)
        if device is None and create:
            if admit:
                admit(connection)
            add_devices(connection, [device_id])
            device = lock_device(connection, device_id)
        if device is None:
            raise NotFound(f"there is no device {device_id}")
        self.device = device
        self._connection = connection
        #: Those by which it has inherited its limits.
        self._tags = device.all_tags if device.watch else None
        if not device.watch and device.frame_count:
            # What it showed before this change is news to everyone, whatever the change is.
            adopt(connection, device)
            judge(connection, device)

    def conclude_step(self, is_quiet: bool = False, is_review: bool = False) -> None:
        """Judge its conditions, and tell the outputs of what has changed."""
        connection, device = self._connection, self.device
        before, self._tags = self._tags, device.all_tags
        if is_review or before != self._tags or device.review_at == 0:
            inherit_limits(connection, device)
        device.watch["is_judged"] = True
        judge(connection, device, is_quiet, is_review)
        if device.has_news:
            queue_state(connection, device)
        device.has_news = device.is_catching_up = False

    def save(self) -> None:
        device, standing = self.device, standing_of(self.device)
        if standing.silent_at is not None and not standing.is_silent:
            # Until it is saved as silent, the fleet finds it among those that are due.
            device.review_at = min(one for one in (standing.silent_at, device.review_at) if one is not None)
        save_device(self._connection, device, standing)


@contextmanager
def changing_device(
    connection: sa.Connection,
    device_id: str,
    *,
    create: bool = True,
    is_quiet: bool = False,
    is_review: bool = False,
) -> Iterator[Device]:
    """A change of one step."""
    change = Change(connection, device_id, create)
    yield change.device
    change.conclude_step(is_quiet, is_review)
    change.save()


@contextmanager
def changing_known_device(store: Store, spelled_id: str) -> Iterator[tuple[sa.Connection, Device]]:
    """A transaction of its own on a device that must exist."""
    with (
        store.write() as connection,
        changing_device(connection, find_device(connection, spelled_id).id, create=False) as device,
    ):
        yield connection, device


@contextmanager
def changing_entry(
    store: Store, device_id: str, entry_id: int
) -> Iterator[tuple[sa.Connection, Device, Entry]]:
    """A transaction of its own on one of a device's downlinks."""
    with changing_known_device(store, device_id) as (connection, device):
        entry = find_entry(connection, device.id, entry_id)
        yield connection, device, entry
        save_entry(connection, entry)
