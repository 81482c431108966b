"""The background job that evaluates devices without a frame.

It finds silence, ends the delays of limits, and evaluates all devices after an upgrade of the store.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from server.base import clock
from server.base.errors import NotFound
from server.base.periodic import DeviceFaults
from server.devices.changes import DeviceBatch
from server.devices.merging import absorb_placeholder
from server.store import Store
from server.store.reviews import has_requested_reviews, ids_due_for_review, lock_for_review

_BATCH_SIZE = 25


def review_due(store: Store) -> Iterator[None]:
    """Review the devices that are due, and yield after each transaction.

    Every replica runs this, and skips the devices that another one has locked.
    """
    now = clock.now()
    with store.read() as connection:
        due = ids_due_for_review(connection, now)

    def review(device_ids: Sequence[str]) -> Iterator[None]:
        with store.write() as connection:
            locked_ids = lock_for_review(connection, device_ids, now)
            batch = DeviceBatch(connection)
            batch.lock(locked_ids)
            for device_id in locked_ids:
                with suppress(NotFound):  # It may have been merged into an earlier device of this batch.
                    device = batch.open(device_id)
                    absorb_placeholder(batch, device)
                    batch.evaluate(device, as_of=now)
            batch.save()
        yield

    with DeviceFaults() as faults:
        for start in range(0, len(due), _BATCH_SIZE):
            yield from faults.together(due[start : start + _BATCH_SIZE], review)


def has_unevaluated(store: Store) -> bool:
    """Return whether any device has not been evaluated since an upgrade or a change of its tag's limits."""
    with store.read() as connection:
        return has_requested_reviews(connection)
