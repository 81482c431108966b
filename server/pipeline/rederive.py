"""Deriving stale events again, in short transactions that leave room for new frames."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

import sqlalchemy as sa

from server.background.chore import each_alone
from server.devices.channel_reports import apply_current_ranges_backwards, restore_original_ranges
from server.devices.device import Device
from server.events.event import devices_with_stale_events, mark_stale, save_result, stale_events
from server.fleet.changing import changing_device
from server.history.summaries import rewind
from server.outbox.entries import queue_event
from server.pipeline.derive import decode_event, learn_from
from server.store import Store
from server.store.tables import events

BATCH = 100
# A device may have been deleted meanwhile, and what is decoded again wakes nobody.
_deriving = partial(changing_device, is_quiet=True, create=False)


def rederive_batch(connection: sa.Connection, device: Device) -> tuple[set[int], bool]:
    """Return the IDs of the events that changed, and whether more may be waiting."""
    changed = set()
    budget = BATCH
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
    device.is_catching_up = budget == 0 and bool(stale_events(connection, device.id, 1))
    return changed, device.is_catching_up


def rederive_device(store: Store, device_id: str) -> int:
    """Work off all of a device's stale events. Return how many changed."""
    changed: set[int] = set()
    while True:
        with store.write() as connection, _deriving(connection, device_id) as device:
            batch, more = rederive_batch(connection, device)
        changed |= batch
        if not more:
            return len(changed)
        store.stand_back()


def rederive_backlog(store: Store) -> Iterator[None]:
    """Give one batch to each device that has stale events, until none has. Yields after each batch."""

    def derive(device_ids: list[str]) -> None:
        with store.write() as connection, _deriving(connection, device_ids[0]) as device:
            rederive_batch(connection, device)
        store.stand_back()

    while True:
        with store.read() as connection:
            waiting = devices_with_stale_events(connection)
        if not waiting:
            return
        yield from each_alone(waiting, derive)


def redecode(store: Store, device_id: str, since: int, ranges: Literal["current", "original"]) -> int:
    """Decode a device's frames from `since` on again. Return how many events changed."""
    with store.write() as connection, _deriving(connection, device_id) as device:
        restore_original_ranges(connection, device, since)
        if ranges == "current":
            apply_current_ranges_backwards(connection, device, since)
        mark_stale(connection, device_id, events.c.time >= since)
    return rederive_device(store, device_id)
