"""Deriving stale events again, in short transactions that leave room for new frames."""

from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import Literal

import sqlalchemy as sa

from server.background.chore import Faults
from server.devices.channel_reports import apply_current_ranges_backwards, restore_original_ranges
from server.devices.device import Device
from server.events.event import save_result
from server.events.stale import (
    devices_with_stale_events,
    has_stale_events,
    mark_stale,
    stale_events,
    sweep_on,
)
from server.fleet.changing import changing_device
from server.history.summaries import rewind
from server.outbox.entries import queue_event
from server.pipeline.derive import decode_event, learn_from
from server.store import Store

BATCH = 100
# A device may have been deleted meanwhile, and what is decoded again wakes nobody.
_deriving = partial(changing_device, is_quiet=True, create=False)


def rederive_batch(connection: sa.Connection, device: Device) -> tuple[set[int], bool]:
    """Return the IDs of the events that changed, and whether more may be waiting."""
    changed = set()
    budget = BATCH
    if not stale_events(connection, device.id, 1):
        sweep_on(connection, device.id)
    # An event in one pass can be a channel report, which makes those before it stale again.
    while budget and (batch := stale_events(connection, device.id, budget)):
        budget -= len(batch)
        for event in batch:
            before = event.result
            decode_event(connection, device, event)
            if event.result != before:
                event.revision += 1
                changed.add(event.id)
                queue_event(connection, device, event)
            learn_from(connection, device, event)
            save_result(connection, event)
    if changed:
        rewind(connection, device.id, min(changed))
    device.is_catching_up = has_stale_events(connection, device.id)
    return changed, device.is_catching_up


def rederive_device(store: Store, device_id: str, report: Callable[[int], None] = lambda _: None) -> int:
    """Work off all of a device's stale events. Return how many changed, which `report` gets on the way."""
    count, changed = 0, set[int]()
    while True:
        with store.write() as connection, _deriving(connection, device_id) as device:
            batch, more = rederive_batch(connection, device)
        # An event can change in two batches running, when a channel report lies just after it.
        count, changed = count + len(batch - changed), batch
        report(count)
        if not more:
            return count


def rederive_backlog(store: Store, only: Container[str] | None = None) -> Iterator[None]:
    """Give one batch to each device that has stale events, until none has. Yields after each batch."""
    with Faults() as faults:
        while True:
            with store.read() as connection:
                waiting = devices_with_stale_events(connection) - faults.devices.keys()
            if not (chosen := [one for one in sorted(waiting) if only is None or one in only]):
                return
            for device_id in chosen:
                with (
                    faults.of(device_id),
                    store.write() as connection,
                    _deriving(connection, device_id) as device,
                ):
                    rederive_batch(connection, device)
                yield


def redecode(
    store: Store,
    device_id: str,
    since: int,
    ranges: Literal["current", "original"],
    report: Callable[[int], None] = lambda _: None,
) -> int:
    """Decode a device's frames from `since` on again. Return how many events changed."""
    with store.write() as connection, _deriving(connection, device_id) as device:
        restore_original_ranges(connection, device, since)
        if ranges == "current":
            apply_current_ranges_backwards(connection, device, since)
        mark_stale(connection, device_id, since=since)
    return rederive_device(store, device_id, report)
