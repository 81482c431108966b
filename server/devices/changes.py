"""The lock that puts all changes to a device in one order."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from server.base.errors import NotFound
from server.conditions.evaluation import evaluate_conditions, upgrade_device
from server.conditions.limits import inherit_limits
from server.devices.summary import summarise_device
from server.model.condition import Condition
from server.model.device import Device
from server.model.downlink import Downlink
from server.store import Store
from server.store.conditions import find_condition
from server.store.device_locks import add_devices, lock_device, save_device
from server.store.devices import find_device
from server.store.downlinks import find_downlink, save_downlink
from server.store.outbox import queue_state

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
            add_devices(connection, [device_id], summarise_device)
            device = lock_device(connection, device_id)
        if device is None:
            raise NotFound(f"there is no device {device_id}")
        self.device = device
        self._connection = connection
        #: Those by which it has inherited its limits.
        self._tags = device.all_tags if device.condition_state else None
        if not device.condition_state and device.frame_count:
            # What it showed before this change is news to everyone, whatever the change is.
            upgrade_device(connection, device)
            evaluate_conditions(connection, device)

    def conclude_step(self, is_quiet: bool = False, is_review: bool = False) -> None:
        """Judge its conditions, and tell the outputs of what has changed."""
        connection, device = self._connection, self.device
        before, self._tags = self._tags, device.all_tags
        if is_review or before != self._tags or device.review_at == 0:
            inherit_limits(connection, device)
        device.condition_state["is_judged"] = True
        evaluate_conditions(connection, device, is_quiet, is_review)
        if device.has_unpublished_change:
            queue_state(connection, device)
        device.has_unpublished_change = device.is_redecoding = False

    def save(self) -> None:
        device, standing = self.device, summarise_device(self.device)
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
def changing_known_device(store: Store, given_id: str) -> Iterator[tuple[sa.Connection, Device]]:
    """A transaction of its own on a device that must exist."""
    with (
        store.write() as connection,
        changing_device(connection, find_device(connection, given_id).id, create=False) as device,
    ):
        yield connection, device


@contextmanager
def changing_downlink(
    store: Store, device_id: str, entry_id: int
) -> Iterator[tuple[sa.Connection, Device, Downlink]]:
    """A transaction of its own on one of a device's downlinks."""
    with changing_known_device(store, device_id) as (connection, device):
        entry = find_downlink(connection, device.id, entry_id)
        yield connection, device, entry
        save_downlink(connection, entry)


@contextmanager
def changing_condition(store: Store, condition_id: int) -> Iterator[tuple[sa.Connection, Device, Condition]]:
    with store.write() as connection:
        device_id = find_condition(connection, condition_id).device
        with changing_device(connection, device_id, create=False) as device:
            yield connection, device, find_condition(connection, condition_id)
