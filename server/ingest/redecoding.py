"""Deriving stale events again, in short transactions that leave room for new frames."""

import time
from collections.abc import Callable, Container, Iterator
from math import inf
from typing import Literal

import sqlalchemy as sa

from server.base import clock
from server.base.periodic import DeviceFaults
from server.codecs.script_admin import stored_script
from server.devices.channels import apply_current_ranges_backwards, restore_original_ranges
from server.families import family_for_codec
from server.ingest.deferred import interpret_batch
from server.ingest.stale_batches import Batch, deriving, redecode_batch
from server.store import Store, audit
from server.store.devices import find_device
from server.store.stale_events import (
    devices_with_stale_events,
    mark_stale,
)
from server.store.tables import devices

_WAIT_S = 2
_REST_S = 0.02


def redecode_stale(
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


def redecode_backlog(store: Store, only: Container[str] | None = None) -> Iterator[None]:
    """Give one batch to each device that has stale events, until none has. Yields after each batch."""
    with DeviceFaults() as faults:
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


def redecode_devices(store: Store, device_ids: Container[str]) -> None:
    """Decode all stale events of these devices, and return when none is left."""
    for _ in redecode_backlog(store, device_ids):
        pass


def _next_batch(store: Store, device_id: str, wait_s: float) -> Batch:
    with store.read() as connection:
        codec_name = connection.scalar(sa.select(devices.c.codec).filter_by(id=device_id))
    if family_for_codec(codec_name).interpreter:
        return interpret_batch(store, device_id, wait_s)
    with store.write() as connection, deriving(connection, device_id) as device:
        return redecode_batch(connection, device)


def redecode(
    store: Store,
    given_id: str,
    since: int,
    ranges: Literal["current", "original"],
    by: str,
    report: Callable[[int], None] = lambda _: None,
) -> int:
    """Decode a device's frames from `since` on again. Return how many events changed."""
    with store.write() as connection:
        device_id = find_device(connection, given_id).id
        details = {"since": clock.rfc3339(since or None), "ranges": ranges}
        audit.record(connection, by, "device.redecode", device_id, details)
    with store.write() as connection, deriving(connection, device_id) as device:
        restore_original_ranges(connection, device, since)
        if ranges == "current":
            apply_current_ranges_backwards(connection, device, since)
        mark_stale(connection, device_id, since=since)
    return redecode_stale(store, device_id, report)


def mark_for_redecoding(store: Store, name: str, since: int, by: str) -> list[str]:
    """Return the script's devices. Whoever works off stale events does the rest."""
    with store.write() as connection:
        name = stored_script(connection, name).name
        audit.record(
            connection, by, "codec.redecode", None, {"codec": name, "since": clock.rfc3339(since or None)}
        )
        users = list(connection.scalars(sa.select(devices.c.id).filter_by(codec=name)))
    with DeviceFaults() as faults:
        for device_id in users:
            with faults.of(device_id), store.write() as connection, deriving(connection, device_id):
                mark_stale(connection, device_id, since)
    return users
