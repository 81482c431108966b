"""Deriving stale events again, in short transactions that leave room for new frames."""

import time
from collections.abc import Callable, Container, Iterator
from math import inf
from typing import Literal

import sqlalchemy as sa

from server.background.chore import Faults
from server.devices.channel_reports import apply_current_ranges_backwards, restore_original_ranges
from server.events.stale import (
    devices_with_stale_events,
    mark_stale,
)
from server.families import family_reading
from server.pipeline.batches import Batch, deriving, rederive_batch
from server.pipeline.deferred import interpret_batch
from server.store import Store
from server.store.tables import devices

_WAIT_S = 2
_REST_S = 0.02


def rederive_device(
    store: Store, device_id: str, report: Callable[[int], None] = lambda _: None, give_up_s: float = inf
) -> int:
    """Work off all of a device's stale events. Return how many changed, which `report` gets on the way."""
    count, changed, end = 0, set[int](), time.monotonic() + give_up_s
    while True:
        batch = _next_batch(store, device_id, _WAIT_S)
        # An event can change in two batches running, when a channel report lies just after it.
        count, changed = count + len(batch.changed - changed), batch.changed
        report(count)
        if not batch.has_more or time.monotonic() > end:
            return count
        if batch.is_stuck:
            time.sleep(_REST_S)


def rederive_backlog(store: Store, only: Container[str] | None = None) -> Iterator[None]:
    """Give one batch to each device that has stale events, until none has. Yields after each batch."""
    with Faults() as faults:
        while True:
            with store.read() as connection:
                waiting = devices_with_stale_events(connection) - faults.devices.keys()
            if not (chosen := [one for one in sorted(waiting) if only is None or one in only]):
                return
            are_all_stuck = True
            for device_id in chosen:
                with faults.of(device_id):
                    are_all_stuck &= _next_batch(store, device_id, wait_s=0).is_stuck
                yield
            if are_all_stuck:
                time.sleep(_REST_S)


def _next_batch(store: Store, device_id: str, wait_s: float) -> Batch:
    with store.read() as connection:
        codec_name = connection.scalar(sa.select(devices.c.codec).filter_by(id=device_id))
    if family_reading(codec_name).interpreter:
        return interpret_batch(store, device_id, wait_s)
    with store.write() as connection, deriving(connection, device_id) as device:
        return rederive_batch(connection, device)


def redecode(
    store: Store,
    device_id: str,
    since: int,
    ranges: Literal["current", "original"],
    report: Callable[[int], None] = lambda _: None,
) -> int:
    """Decode a device's frames from `since` on again. Return how many events changed."""
    with store.write() as connection, deriving(connection, device_id) as device:
        restore_original_ranges(connection, device, since)
        if ranges == "current":
            apply_current_ranges_backwards(connection, device, since)
        mark_stale(connection, device_id, since=since)
    return rederive_device(store, device_id, report)
