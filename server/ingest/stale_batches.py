"""Deriving a locked device's stale events again, a batch at a time."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from server.conditions.evaluation import evaluate_conditions
from server.devices.changes import changing_device
from server.families import family_for_codec
from server.families.family import InterpretedFrame
from server.ingest.decoding import announce, decode_event, is_deferred, learn_from
from server.model.device import Device
from server.model.event import Event
from server.store.events import save_result
from server.store.histories import rewind
from server.store.outbox import queue_event
from server.store.stale_events import has_stale_events, mark_next_stale, stale_events, sweep_on

BATCH = 100
# A device may have been deleted meanwhile, and what is decoded again wakes nobody.
deriving = partial(changing_device, is_quiet=True, create=False)


class Batch(NamedTuple):
    changed: set[int]
    has_more: bool
    #: Nothing was done, since the device's turn did not come.
    is_stuck: bool = False


def redecode_batch(connection: sa.Connection, device: Device) -> Batch:
    """Of a device that needs an interpreter, this derives nothing."""
    if not stale_events(connection, device.id, 1):
        sweep_on(connection, device.id)
    if family_for_codec(device.codec).interpreter:
        return take_results(connection, device, ())
    return take_results(connection, device, ((event, None) for event in _stale(connection, device)))


def take_results(
    connection: sa.Connection, device: Device, read: Iterable[tuple[Event, InterpretedFrame | None]]
) -> Batch:
    changed = {event.id for event, reading in read if _rederive(connection, device, event, reading)}
    if changed:
        rewind(connection, device, min(changed))
    device.is_redecoding = has_stale_events(connection, device.id)
    return Batch(changed, device.is_redecoding)


def _stale(connection: sa.Connection, device: Device) -> Iterator[Event]:
    budget = BATCH
    # An event in one pass can be a channel report, which makes those before it stale again.
    while budget and (batch := stale_events(connection, device.id, budget)):
        budget -= len(batch)
        yield from batch


def _rederive(
    connection: sa.Connection, device: Device, event: Event, reading: InterpretedFrame | None
) -> bool:
    """Return whether its result has changed."""
    result, details, is_first = event.result, event.details, not event.revision
    if reading or not is_deferred(device, event):
        decode_event(connection, device, event, reading)
    values = [(one or {}).get("values") for one in (details, event.details)]
    is_changed = is_first or event.result != result or values[0] != values[1]
    event.revision += is_changed
    if is_changed:
        (announce if is_first else queue_event)(connection, device, event)
    learn_from(connection, device, event)
    save_result(connection, event)
    interpreter = family_for_codec(device.codec).interpreter
    if interpreter and interpreter.bears_on_the_next(details, event.details):
        mark_next_stale(connection, event)
    if is_first and device.heard_at is not None:
        evaluate_conditions(connection, device)  # It is news, and the next frame may undo what it shows.
    return is_changed
