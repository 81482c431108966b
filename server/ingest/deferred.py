"""Frames that an interpreter reads. They are stored first, read outside of any transaction, then saved."""

import threading
import time
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from weakref import WeakValueDictionary

import sqlalchemy as sa

from server.families import family_for_codec
from server.families.family import InterpretedFrame, InterpreterJob
from server.ingest.stale_batches import BATCH, Batch, deriving, redecode_batch, take_results
from server.model.device import Device
from server.model.event import Event
from server.store import Store
from server.store.devices import find_device
from server.store.events import HAS_RESULT
from server.store.stale_events import stale_events
from server.store.tables import events

_SLOW_WAIT_S = 0.3


@dataclass
class _Turn:
    """It only saves work: what two processes read at once is saved by the first."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    is_slow: bool = False

    def patience(self, wait_s: float) -> float:
        return min(wait_s, _SLOW_WAIT_S) if self.is_slow else wait_s


_turns: WeakValueDictionary[str, _Turn] = WeakValueDictionary()
_turns_lock = threading.Lock()


def interpret_batch(
    store: Store, device_id: str, wait_s: float, up_to: int | None = None, within_s: float | None = None
) -> Batch:
    """New frames go before history. With `up_to`, only the new ones as far as that event."""
    with _turns_lock:
        turn = _turns.setdefault(device_id, _Turn())
    if not turn.lock.acquire(timeout=turn.patience(wait_s)):
        return Batch(set(), has_more=True, is_stuck=True)
    try:
        device, waiting, job = store.look_up(partial(_prepare, device_id=device_id, up_to=up_to), within_s)
        if up_to and not waiting:
            return Batch(set(), has_more=False)
        readings = []
        if job:
            turn.is_slow = job.is_slow
            if not (readings := job.run(turn.patience(wait_s))):
                return Batch(set(), has_more=True, is_stuck=True)
        return store.commit(
            partial(_save, seen=device, read=list(zip(waiting, readings, strict=False))), within_s
        )
    finally:
        turn.lock.release()


def interpret_now(store: Store, device_id: str, event_id: int, within_s: float) -> bool:
    """Return whether the event has its result. If not, the background gives it one."""
    end = time.monotonic() + within_s
    while (left_s := end - time.monotonic()) > 0:
        batch = interpret_batch(store, device_id, left_s, event_id, within_s)
        if batch.is_stuck or not batch.has_more or event_id in batch.changed:
            return not batch.is_stuck
    return False


def _prepare(
    connection: sa.Connection, device_id: str, up_to: int | None
) -> tuple[Device, list[Event], InterpreterJob | None]:
    device = find_device(connection, device_id)
    waiting = stale_events(
        connection, device_id, BATCH, ~HAS_RESULT, *([events.c.id <= up_to] if up_to else [])
    )
    if not (waiting or up_to):
        waiting = stale_events(connection, device_id, BATCH)
    interpreter = family_for_codec(device.codec).interpreter
    return (
        device,
        waiting,
        interpreter.prepare_frames(connection, device, waiting) if interpreter and waiting else None,
    )


def _save(
    connection: sa.Connection, seen: Device, read: list[tuple[Event, InterpretedFrame | None]]
) -> Batch:
    with deriving(connection, seen.id) as device:
        if not read or (device.codec, device.variables) != (seen.codec, seen.variables):
            return redecode_batch(connection, device)
        ids = [event.id for event, _ in read]
        stored = {one.id: one for one in stale_events(connection, device.id, BATCH, events.c.id.in_(ids))}
        # Whatever was marked or saved meanwhile may have been read by an old script, and so may what follows.
        valid = takewhile(lambda pair: stored.get(pair[0].id) == pair[0], read)
        return take_results(connection, device, [(stored[event.id], reading) for event, reading in valid])
