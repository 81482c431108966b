"""Deleting old events. Daily summaries, channel ranges, device state and the downlink ledger are kept."""

from collections.abc import Iterator

from server.base import clock
from server.base.periodic import DeviceFaults, PeriodicTask
from server.families import FAMILIES
from server.history.updating import update_in_steps
from server.store import Store
from server.store.retention import (
    Expiry,
    delete_expired_history,
    delete_expired_idempotency_keys,
    devices_with_expired_events,
)

_BATCH = 500
_KEPT_TYPES = [event_type for family in FAMILIES for event_type in family.lasting_types]


def retention_task(store: Store, days: int) -> PeriodicTask:
    """Return the background job that deletes what is older than `days`."""
    return PeriodicTask("retention", lambda: prune(store, clock.now() - days * clock.DAY), interval_s=3600)


def prune(store: Store, moment: int) -> Iterator[None]:
    """Delete what both happened and arrived before the UTC day of `moment`. Yields between transactions."""
    expiry = Expiry(cutoff=moment - moment % clock.DAY, kept_types=_KEPT_TYPES)
    with DeviceFaults() as faults:
        for device_id in _devices_to_prune(store, expiry):
            with faults.of(device_id):
                # Only events that are summarised may be deleted.
                yield from update_in_steps(store, [device_id])
                while _prune_device(store, device_id, expiry):
                    yield
        while _prune_idempotency_keys(store, expiry):
            yield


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
