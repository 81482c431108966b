"""Decoding stale events again, in short transactions that leave room for new frames."""

import time
from collections.abc import Callable, Container, Iterator
from math import inf
from typing import Literal

from server.base import clock
from server.base.periodic import DeviceFaults
from server.codecs.script_admin import stored_script
from server.devices.channels import choose_ranges_since
from server.families import family_for_codec
from server.ingest.deferred import interpret_batch
from server.ingest.stale_batches import BATCH, BatchResult, redecode_batch, redecoding_device
from server.ingest.turns import Turns
from server.store import Store, audit
from server.store.devices import codec_of, find_device, ids_with_codec
from server.store.stale_events import devices_with_stale_events, mark_damaged_stale, mark_stale

#: How long to wait for a busy script, and how long to pause if it stays busy.
_WAIT_S = 2
_PAUSE_S = 0.02
#: The search for further devices takes at most about a tenth of the time, since it is slow in a large
#: backlog.
_WORK_PER_SEARCH = 10


def redecode(
    store: Store,
    given_id: str,
    since: int,
    ranges: Literal["current", "original"],
    by: str,
    report: Callable[[int], None] = lambda _: None,
) -> int:
    """Decode a device's frames from `since` on again, as an operator asks. Return how many events changed."""
    with store.write() as connection:
        device_id = find_device(connection, given_id).id
        details = {"since": clock.rfc3339(since or None), "ranges": ranges}
        audit.record(connection, by, "device.redecode", device_id, details)
        with redecoding_device(connection, device_id) as device:
            choose_ranges_since(connection, device, since, current=ranges == "current")
            mark_stale(connection, device_id, since=since)
    return redecode_stale(store, device_id, report)


def mark_for_redecoding(store: Store, script_name: str, since: int, by: str) -> list[str]:
    """Mark the events of all devices that use a script as stale, and return the devices' IDs."""
    with store.write() as connection:
        name = stored_script(connection, script_name).name
        details = {"codec": name, "since": clock.rfc3339(since or None)}
        audit.record(connection, by, "codec.redecode", None, details)
        device_ids = ids_with_codec(connection, name)
    with DeviceFaults() as faults:
        for device_id in device_ids:
            with faults.of(device_id), store.write() as connection, redecoding_device(connection, device_id):
                mark_stale(connection, device_id, since)
    return device_ids


def redecode_stale(
    store: Store, device_id: str, report: Callable[[int], None] = lambda _: None, give_up_s: float = inf
) -> int:
    """Decode all of a device's stale events. Return how many changed; `report` gets the count so far."""
    count, changed, deadline = 0, set[int](), time.monotonic() + give_up_s
    while True:
        batch = _next_batch(store, device_id, _WAIT_S)
        # An event can change in two batches in a row, if a channel report lies just after it.
        count, changed = count + len(batch.changed - changed), batch.changed
        report(count)
        if not batch.has_more or time.monotonic() > deadline:
            return count
        if batch.is_blocked:
            time.sleep(_PAUSE_S)


def redecode_backlog(store: Store, only: Container[str] | None = None) -> Iterator[None]:
    """Decode batches of stale events until no device has any. Yields after each batch.

    Codecs take turns, and so do the devices of each codec.
    """
    turns, search_at = Turns(), 0.0
    with DeviceFaults() as faults:
        while True:
            if (began := time.monotonic()) >= search_at or not turns.codecs():
                _queue_stale_devices(store, turns, faults, only)
                search_at = began + _WORK_PER_SEARCH * (time.monotonic() - began)
            if not turns.codecs():
                return
            are_all_blocked = True
            for codec in turns.codecs():
                for device_id in turns.take_turn(codec):
                    is_blocked = False
                    with faults.of(device_id):
                        is_blocked = _next_batch(store, device_id, wait_s=0).is_blocked
                    yield
                    if is_blocked:
                        break
                    are_all_blocked = False
            if are_all_blocked:
                time.sleep(_PAUSE_S)


def _queue_stale_devices(
    store: Store, turns: Turns, faults: DeviceFaults, only: Container[str] | None
) -> None:
    with store.read() as connection:
        for device_id in sorted(devices_with_stale_events(connection) - faults.devices.keys()):
            if device_id not in turns and (only is None or device_id in only):
                with faults.of(device_id):
                    turns.add(codec_of(connection, device_id), device_id)


def mark_damaged_events(store: Store) -> Iterator[None]:
    """Have the damaged events that readers have met decoded again. Yields after each transaction."""
    with DeviceFaults() as faults:
        for device_id, ids in store.damaged_events.take_repairable().items():
            for first in range(0, len(ids), BATCH):
                with (
                    faults.of(device_id),
                    store.write() as connection,
                    redecoding_device(connection, device_id),
                ):
                    mark_damaged_stale(connection, device_id, ids[first : first + BATCH])
                yield


def redecode_devices(store: Store, device_ids: Container[str]) -> None:
    """Decode all stale events of these devices, and return when none is left."""
    for _ in redecode_backlog(store, device_ids):
        pass


def _next_batch(store: Store, device_id: str, wait_s: float) -> BatchResult:
    with store.read() as connection:
        codec_name = codec_of(connection, device_id)
    if family_for_codec(codec_name).interpreter:
        return interpret_batch(store, device_id, wait_s)
    with store.write() as connection, redecoding_device(connection, device_id) as device:
        return redecode_batch(connection, device)
