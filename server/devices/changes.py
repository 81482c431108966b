"""Changing devices. Every change locks the device, evaluates its conditions, and saves it.

The lock on a device's row puts all changes to that device, its events, conditions and downlinks in one order.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

import sqlalchemy as sa

from server.base.errors import NotFound
from server.conditions.evaluation import evaluate_conditions, upgrade_device
from server.conditions.limits import inherit_limits
from server.conditions.notices import follow_suppressions, inherit_suppressions
from server.conditions.tag_configurations import inherit_configurations, tags_to_attempt
from server.devices.summary import summarise_device
from server.families.silence import inherit_allowed_silence
from server.model.condition import Condition
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.hearing import Coverage
from server.model.limit import StoredLimit
from server.model.suppression import Suppression
from server.model.tag_configuration import TagConfiguration
from server.sites.silence import note_unplanned_time
from server.store import Store
from server.store.conditions import ListedCondition, find_condition
from server.store.device_locks import LockedDevice, insert_devices, lock_devices, save_devices
from server.store.devices import find_device
from server.store.downlinks import find_downlink, save_downlink
from server.store.outbox import queue_state
from server.store.suppressions import suppressions_for
from server.store.system_conditions import changing_service
from server.store.tag_configurations import queue_for_configuration, stored_tag_configurations
from server.store.tag_limits import stored_tag_limits, stored_tag_silences

#: Called before a new device is added. It raises to refuse the device.
Admit = Callable[[sa.Connection], None]


class DeviceBatch:
    """The devices that one transaction changes. One statement locks and reads them, and one saves them.

    Call `lock` for all of them, then `open` and `evaluate` for each change, and then `save`. The table
    shows a device's changes only after `save`.
    """

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self._locked: dict[str, LockedDevice] = {}
        #: For each open device, the tags by which it has inherited its limits.
        self._open: dict[str, dict[str, str] | None] = {}
        #: Those that can apply to the locked devices, once they have been read.
        self._suppressions: list[Suppression] | None = None

    def lock(self, device_ids: Iterable[str]) -> None:
        """Lock and read those of the devices that exist."""
        if locked := lock_devices(self.connection, set(device_ids) - self._locked.keys()):
            self._locked |= locked
            self._suppressions = None

    def get(self, device_id: str) -> Device | None:
        """Return a device that this batch has locked."""
        return locked.device if (locked := self._locked.get(device_id)) else None

    def find(self, device_id: str) -> Device | None:
        """Return the device if it exists, locking it first if necessary."""
        if device_id not in self._locked:
            self.lock([device_id])
        return self.get(device_id)

    def add(self, device_ids: Iterable[str]) -> None:
        """Insert and lock new devices, skipping any that another process has just inserted."""
        new = [Device(device_id) for device_id in device_ids]
        insert_devices(self.connection, [(device, summarise_device(device)) for device in new])
        self.lock(device.id for device in new)

    def open(self, device_id: str) -> Device:
        """Return the device for a change, or raise NotFound."""
        if (device := self.find(device_id)) is None:
            raise NotFound(f"there is no device {device_id}")
        if device_id not in self._open:
            self._open[device_id] = device.all_tags if device.condition_state else None
        if not device.condition_state and device.frame_count:
            # An earlier release stored it without conditions. Those that it had before this change are
            # new to everyone, so they are notified even if the change itself notifies nobody.
            upgrade_device(self.connection, device)
            evaluate_conditions(self.connection, device)
        return device

    def evaluate(self, device: Device, *, notify: bool = True, coverage: Coverage | None = None) -> None:
        """End a change: evaluate the device's conditions, and queue its new state for the outputs.

        Only a review gives `coverage`; see `evaluate_conditions`.
        """
        tags_before, self._open[device.id] = self._open[device.id], device.all_tags
        if coverage or tags_before != self._open[device.id] or device.review_at == 0:
            inherit_limits(device, self._tag_limits if device.all_tags else {})
            inherit_allowed_silence(device, self._tag_silences if device.all_tags else {})
            inherit_configurations(device, self._tag_configurations if device.all_tags else [])
            if self._suppressions is None:
                self._suppressions = suppressions_for(self.connection, self._locked.keys())
            inherit_suppressions(device, self._suppressions)
        if tags_to_attempt(device):
            queue_for_configuration(self.connection, device.id)
        device.condition_state["is_judged"] = True
        frame_time = device.heard_at
        evaluate_conditions(self.connection, device, notify=notify, coverage=coverage)
        note_unplanned_time(self.connection, device)
        follow_suppressions(self.connection, device, frame_time)
        if device.has_unpublished_change:
            queue_state(self.connection, device)
        device.has_unpublished_change = device.is_redecoding = False

    def save(self) -> None:
        """Save the devices that were opened since the last call."""
        changed = []
        for device_id in self._open:
            locked = self._locked[device_id]
            device, summary = locked.device, summarise_device(locked.device)
            if summary.silent_at is not None and not summary.is_silent:
                # Until it is saved as silent, the fleet's index finds it among the devices due for review.
                review_at = summary.silent_at if device.review_at is None else device.review_at
                device.review_at = min(review_at, summary.silent_at)
            changed.append((locked, summary))
        save_devices(self.connection, changed)
        self._open.clear()

    def forget(self, device_id: str) -> None:
        """Drop a device whose row has been deleted."""
        del self._locked[device_id]
        self._open.pop(device_id, None)
        self._suppressions = None

    @cached_property
    def _tag_limits(self) -> dict[str, list[StoredLimit]]:
        return stored_tag_limits(self.connection)

    @cached_property
    def _tag_silences(self) -> dict[str, float]:
        return stored_tag_silences(self.connection)

    @cached_property
    def _tag_configurations(self) -> list[TagConfiguration]:
        return stored_tag_configurations(self.connection)


@contextmanager
def changing_device(
    connection: sa.Connection, device_id: str, *, create: bool = True, notify: bool = True
) -> Iterator[Device]:
    """Yield one locked device to be changed. `notify=False` keeps new conditions from the outputs."""
    batch = DeviceBatch(connection)
    if create and batch.find(device_id) is None:
        batch.add([device_id])
    device = batch.open(device_id)
    yield device
    batch.evaluate(device, notify=notify)
    batch.save()


@contextmanager
def changing_known_device(store: Store, given_id: str) -> Iterator[tuple[sa.Connection, Device]]:
    """Change a device that must exist, in a transaction of its own."""
    with (
        store.write() as connection,
        changing_device(connection, find_device(connection, given_id).id, create=False) as device,
    ):
        yield connection, device


@contextmanager
def changing_downlink(
    store: Store, device_id: str, downlink_id: int
) -> Iterator[tuple[sa.Connection, Device, Downlink]]:
    """Change one of a device's downlinks, in a transaction of its own."""
    with changing_known_device(store, device_id) as (connection, device):
        downlink = find_downlink(connection, device.id, downlink_id)
        yield connection, device, downlink
        save_downlink(connection, downlink)


@contextmanager
def changing_conditions(
    store: Store, condition_ids: Iterable[int]
) -> Iterator[tuple[sa.Connection, list[ListedCondition]]]:
    """Lock the conditions' devices in one transaction, and yield each condition once, as it is then.

    It raises NotFound if any of them does not exist.
    """
    ids = list(dict.fromkeys(condition_ids))
    with store.write() as connection, ExitStack() as stack:
        owners = {find_condition(connection, condition_id).device for condition_id in ids}
        batch = DeviceBatch(connection)
        batch.lock(filter(None, owners))
        devices: dict[str | None, Device] = {}
        if None in owners:
            devices[None] = stack.enter_context(changing_service(connection))
        devices |= {device_id: batch.open(device_id) for device_id in owners if device_id}
        conditions = [find_condition(connection, condition_id) for condition_id in ids]
        yield connection, [ListedCondition(condition, devices[condition.device]) for condition in conditions]
        for device in devices.values():
            if not device.is_service:
                batch.evaluate(device)
        batch.save()


@contextmanager
def changing_condition(store: Store, condition_id: int) -> Iterator[tuple[sa.Connection, Device, Condition]]:
    """Change one condition, in a transaction of its own."""
    with changing_conditions(store, [condition_id]) as (connection, [(condition, device)]):
        yield connection, device, condition
