"""The background job that evaluates devices without a frame.

It finds silence, ends the delays of limits, and evaluates all devices after an upgrade of the store.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from server.base import clock
from server.base.errors import NotFound
from server.base.periodic import DeviceFaults
from server.conditions.silence import has_just_stopped, unheard_since
from server.conditions.stops import note_stop
from server.devices.changes import DeviceBatch
from server.devices.merging import absorb_placeholder
from server.model.device import Device
from server.model.hearing import Hearing, Source, source_of
from server.sites.silence import without_unplanned_time
from server.store import Store
from server.store.hearing import read_hearing
from server.store.reviews import has_requested_reviews, ids_due_for_review, lock_for_review

_BATCH_SIZE = 25
#: While a device cannot be heard, it is reviewed only this often.
_UNHEARD_PAUSE = 5 * clock.SECOND


def review_due(store: Store) -> Iterator[None]:
    """Review the devices that are due, and yield after each transaction.

    Every replica runs this, and skips the devices that another one has locked. A device is due only once
    every replica has stored what it received up to then.
    """
    with store.read() as connection:
        hearing = read_hearing(connection)
        due = ids_due_for_review(connection, hearing.as_of)
    checked: set[Source] = set()

    def review(device_ids: Sequence[str]) -> Iterator[None]:
        with store.write() as connection:
            locked_ids = lock_for_review(connection, device_ids, hearing.as_of)
            batch = DeviceBatch(connection)
            batch.lock(locked_ids)
            for device_id in locked_ids:
                with suppress(NotFound):  # It may have been merged into an earlier device of this batch.
                    device = batch.open(device_id)
                    absorb_placeholder(batch, device)
                    _review(batch, device, hearing, checked)
            batch.save()
        yield

    with DeviceFaults() as faults:
        for start in range(0, len(due), _BATCH_SIZE):
            yield from faults.together(due[start : start + _BATCH_SIZE], review)


def _review(batch: DeviceBatch, device: Device, hearing: Hearing, checked: set[Source]) -> None:
    """Evaluate a device. Before it is called silent, check once whether its whole source has stopped."""
    source = source_of(device)
    coverage = without_unplanned_time(batch.connection, device, hearing.coverage_of(device))
    if hearing.listened and source and source not in checked and has_just_stopped(device, coverage):
        checked.add(source)
        note_stop(batch.connection, hearing, source, unheard_since(device))
        coverage = without_unplanned_time(batch.connection, device, hearing.coverage_of(device))
    batch.evaluate(device, coverage=coverage)
    is_unheard = coverage.as_of < hearing.as_of - _UNHEARD_PAUSE or (source and hearing.is_stopped(source))
    if is_unheard and device.review_at is not None and device.review_at <= hearing.as_of + clock.SECOND:
        device.review_at = hearing.as_of + _UNHEARD_PAUSE


def has_unevaluated(store: Store) -> bool:
    """Return whether any device has not been evaluated since an upgrade or a change of its tag's limits."""
    with store.read() as connection:
        return has_requested_reviews(connection)
