"""The background job that summarises the devices that are due."""

import time
from collections.abc import Collection, Iterator
from functools import partial

from server.base import clock
from server.base.periodic import DeviceFaults, PeriodicTask
from server.history.updating import DEVICES_PER_TRANSACTION, update_in_steps
from server.store import Store
from server.store.summary_queue import has_due_device, lock_due_devices, set_due_time

#: A process has this long for the devices that it has leased. After that, another process may lease them.
_LEASE = clock.MINUTE


class SummaryTask(PeriodicTask):
    """Every replica runs this job. Each leases a few devices at a time, so that they share the work."""

    def __init__(self, store: Store) -> None:
        super().__init__("history", self._summarise_due_devices, interval_s=10)
        self._store = store

    def _summarise_due_devices(self) -> Iterator[None]:
        with DeviceFaults() as faults:
            while leased := self._lease_devices(except_ids=faults.devices):
                began = time.monotonic()
                for _ in faults.together(leased, partial(update_in_steps, self._store)):
                    self.pause(self._store.pause_after(began))
                    began = time.monotonic()
                    yield
                if failed := faults.devices.keys() & leased:
                    # End their lease, so that the next run tries them again and keeps reporting the fault.
                    with self._store.write() as connection:
                        set_due_time(connection, failed, 0)

    def _lease_devices(self, except_ids: Collection[str]) -> list[str]:
        now = clock.now()
        # Look first, so that an idle service does not start a write transaction.
        with self._store.read() as connection:
            if not has_due_device(connection, now, except_ids):
                return []
        with self._store.write() as connection:
            device_ids = lock_due_devices(connection, now, except_ids, DEVICES_PER_TRANSACTION)
            set_due_time(connection, device_ids, now + _LEASE)
        return device_ids
