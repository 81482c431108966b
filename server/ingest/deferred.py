"""Decoding the frames that need an interpreter, such as a vendor's script.

An interpreter may be slow, so it must not run inside a transaction. The frame is stored first without a
result, then interpreted, and the result is saved if nothing has changed in the meantime.
"""

import threading
import time
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from weakref import WeakValueDictionary

import sqlalchemy as sa

from server.families import family_for_codec
from server.families.family import InterpretedFrame, InterpreterJob
from server.ingest.stale_batches import BATCH, BatchResult, redecode_batch, redecoding_device, save_results
from server.model.device import Device
from server.model.event import Event
from server.store import Store
from server.store.devices import find_device
from server.store.stale_events import events_without_result, stale_events

#: The longest wait for a device whose script is known to be slow.
_SLOW_WAIT_S = 0.3


@dataclass
class _DeviceLock:
    """Lets one thread at a time interpret a device's frames.

    It only avoids wasted work. If two processes interpret the same frame, the first result is saved.
    """

    lock: threading.Lock = field(default_factory=threading.Lock)
    is_slow: bool = False

    def timeout_s(self, wait_s: float) -> float:
        return min(wait_s, _SLOW_WAIT_S) if self.is_slow else wait_s


_device_locks: WeakValueDictionary[str, _DeviceLock] = WeakValueDictionary()
_device_locks_guard = threading.Lock()


def interpret_batch(
    store: Store, device_id: str, wait_s: float, up_to: int | None = None, within_s: float | None = None
) -> BatchResult:
    """Interpret the device's next batch of events, new frames before stale history.

    With `up_to`, only new frames up to that event's ID are interpreted. `wait_s` limits each wait for the
    interpreter, and `within_s` each wait for the store.
    """
    with _device_locks_guard:
        device_lock = _device_locks.setdefault(device_id, _DeviceLock())
    if not device_lock.lock.acquire(timeout=device_lock.timeout_s(wait_s)):
        return BatchResult(set(), has_more=True, is_blocked=True)
    try:
        device, waiting, job = store.look_up(partial(_prepare, device_id=device_id, up_to=up_to), within_s)
        if up_to and not waiting:
            return BatchResult(set(), has_more=False)
        results = []
        if job:
            device_lock.is_slow = job.is_slow
            if not (results := job.run(device_lock.timeout_s(wait_s))):
                return BatchResult(set(), has_more=True, is_blocked=True)
        interpreted = list(zip(waiting, results, strict=False))
        return store.commit(partial(_save, before=device, interpreted=interpreted), within_s)
    finally:
        device_lock.lock.release()


def interpret_now(store: Store, device_id: str, event_id: int, within_s: float) -> bool:
    """Try to give a new event its result, and return whether it has one. If not, a background job will."""
    deadline = time.monotonic() + within_s
    while (left_s := deadline - time.monotonic()) > 0:
        batch = interpret_batch(store, device_id, left_s, event_id, within_s)
        if batch.is_blocked or not batch.has_more or event_id in batch.changed:
            return not batch.is_blocked
    return False


def _prepare(
    connection: sa.Connection, device_id: str, up_to: int | None
) -> tuple[Device, list[Event], InterpreterJob | None]:
    device = find_device(connection, device_id)
    waiting = events_without_result(connection, device_id, BATCH, up_to)
    if not (waiting or up_to):
        waiting = stale_events(connection, device_id, BATCH)
    interpreter = family_for_codec(device.codec).interpreter
    job = interpreter.prepare_frames(connection, device, waiting) if interpreter and waiting else None
    return device, waiting, job


def _save(
    connection: sa.Connection, before: Device, interpreted: list[tuple[Event, InterpretedFrame | None]]
) -> BatchResult:
    """Save the results that are still valid. `before` is the device as the interpreter saw it."""
    with redecoding_device(connection, before.id) as device:
        if not interpreted or (device.codec, device.variables) != (before.codec, before.variables):
            return redecode_batch(connection, device)
        ids = [event.id for event, _ in interpreted]
        stored = {event.id: event for event in stale_events(connection, device.id, BATCH, ids)}
        # If an event was marked or saved in the meantime, an old script may have read it and those after it.
        valid = takewhile(lambda pair: stored.get(pair[0].id) == pair[0], interpreted)
        return save_results(connection, device, [(stored[event.id], result) for event, result in valid])
