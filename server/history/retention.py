"""Deleting what is old. Daily summaries, channel ranges, device state and the downlink ledger are kept.

Every age here comes from `store/ages.py`, and never from the clock alone.
"""

from collections.abc import Iterator

from server.base import clock
from server.base.periodic import DeviceFaults, PeriodicTask
from server.devices.changes import changing_device
from server.families import FAMILIES
from server.history.updating import update_in_steps
from server.store import MAX_ROW_ID, Store
from server.store.ages import age_limit
from server.store.histories import move_pruned_mark_back, outdate_summaries
from server.store.outputs import delete_leftover_entries, deleted_outputs_with_entries
from server.store.retention import (
    Expiry,
    delete_expired_history,
    delete_expired_idempotency_keys,
    devices_pruned_beyond,
    devices_with_expired_events,
    unbroken_history,
)
from server.store.spool import unreadable
from server.store.spool.file import SpoolFile
from server.store.suppressions import delete_suppression, ids_ended_before

_BATCH = 500
#: An ended suppression is kept for this long, because frames from its time can still arrive.
_SUPPRESSIONS_KEPT_FOR = 7 * clock.DAY
_KEPT_TYPES = [event_type for family in FAMILIES for event_type in family.lasting_types]


def retention_task(store: Store, days: int) -> PeriodicTask:
    """Return the background job that deletes what is older than `days`."""
    return PeriodicTask("retention", lambda: apply_retention(store, days), interval_s=3600)


def apply_retention(store: Store, days: int) -> Iterator[None]:
    """Delete the history that is older than `days`. Yields between transactions."""
    with store.read() as connection:
        limit = age_limit(connection, days * clock.DAY)
    yield from prune(store, limit.time, limit.last_event)


def clean_up(store: Store, spool: SpoolFile, retention_days: int | None = None) -> Iterator[None]:
    """Delete the records that have a fixed lifetime, and repair marks in the future.

    Every replica runs this.
    """
    with store.read() as connection:

        def expired_before(age: int) -> int:
            # The arrivals cannot show a greater age than that of the events which retention leaves.
            shown = min(age, retention_days * clock.DAY) if retention_days else age
            return min(age_limit(connection, shown).time, clock.now() - age)

        bodies_before = expired_before(unreadable.KEPT_FOR)
        suppression_ids = ids_ended_before(connection, expired_before(_SUPPRESSIONS_KEPT_FOR))
        device_ids = devices_pruned_beyond(connection, clock.now())
        output_names = deleted_outputs_with_entries(connection)
    for name in output_names:  # Their entries would keep events from retention for ever.
        with store.write() as connection:
            delete_leftover_entries(connection, name)
        yield
    for suppression_id in suppression_ids:
        with store.write() as connection:
            delete_suppression(connection, suppression_id)
        yield
    with DeviceFaults() as faults:
        for device_id in device_ids:
            with faults.of(device_id):
                _repair_mark(store, device_id)
            yield
        unreadable.expire(spool, bodies_before)


def prune(store: Store, moment: int, last_event: int = MAX_ROW_ID) -> Iterator[None]:
    """Delete what both happened and arrived before the UTC day of `moment`. Yields between transactions."""
    expiry = Expiry(moment - moment % clock.DAY, last_event, _KEPT_TYPES)
    with DeviceFaults() as faults:
        for device_id in _devices_to_prune(store, expiry):
            with faults.of(device_id):
                # Only events that are summarised may be deleted.
                yield from update_in_steps(store, [device_id])
                while _prune_device(store, device_id, expiry):
                    yield
        while _prune_idempotency_keys(store, expiry):
            yield


def _repair_mark(store: Store, device_id: str) -> None:
    """Replace a mark in the future by the day on which deleting really ended, and summarise what followed."""
    with store.write() as connection, changing_device(connection, device_id, create=False) as device:
        unbroken = unbroken_history(connection, device)
        # That day has lost some events, so its stored summary is kept, unless today's frames must enter it.
        mark = min((unbroken.since if unbroken else device.newest_frame) + clock.DAY, clock.now())
        move_pruned_mark_back(connection, device_id, mark - mark % clock.DAY)
        if unbroken:
            outdate_summaries(connection, device, unbroken.first_event)


def _devices_to_prune(store: Store, expiry: Expiry) -> Iterator[str]:
    after = ""
    while True:
        with store.read() as connection:
            page = devices_with_expired_events(connection, expiry, after, _BATCH)
        if not page:
            return
        yield from page
        after = page[-1]


def _prune_device(store: Store, device_id: str, expiry: Expiry) -> bool:
    with store.write() as connection:
        return delete_expired_history(connection, device_id, expiry, _BATCH)


def _prune_idempotency_keys(store: Store, expiry: Expiry) -> bool:
    with store.write() as connection:
        return delete_expired_idempotency_keys(connection, expiry.cutoff, _BATCH)
