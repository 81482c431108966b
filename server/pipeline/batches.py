"""Deriving a locked device's stale events again, a batch at a time."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from server.conditions.judging import judge
from server.devices.device import Device
from server.events.event import Event
from server.events.rows import save_result
from server.events.stale import has_stale_events, mark_next_stale, stale_events, sweep_on
from server.families import family_reading
from server.families.family import Reading
from server.fleet.changing import changing_device
from server.history.summaries import rewind
from server.outbox.entries import queue_event
from server.pipeline.derive import announce, decode_event, is_deferred, learn_from

BATCH = 100
# A device may have been deleted meanwhile, and what is decoded again wakes nobody.
deriving = partial(changing_device, is_quiet=True, create=False)


class Batch(NamedTuple):
    changed: set[int]
    has_more: bool
    #: Nothing was done, since the device's turn did not come.
    is_stuck: bool = False


def rederive_batch(connection: sa.Connection, device: Device) -> Batch:
    """Of a device that needs an interpreter, this derives nothing."""
    if not stale_events(connection, device.id, 1):
        sweep_on(connection, device.id)
    if family_reading(device.codec).interpreter:
        return take_results(connection, device, ())
    return take_results(connection, device, ((event, None) for event in _stale(connection, device)))


def take_results(
    connection: sa.Connection, device: Device, read: Iterable[tuple[Event, Reading | None]]
) -> Batch:
    changed = {event.id for event, reading in read if _rederive(connection, device, event, reading)}
    if changed:
        rewind(connection, device, min(changed))
    device.is_catching_up = has_stale_events(connection, device.id)
    return Batch(changed, device.is_catching_up)


def _stale(connection: sa.Connection, device: Device) -> Iterator[Event]:
    budget = BATCH
    # An event in one pass can be a channel report, which makes those before it stale again.
    while budget and (batch := stale_events(connection, device.id, budget)):
        budget -= len(batch)
        yield from batch


def _rederive(connection: sa.Connection, device: Device, event: Event, reading: Reading | None) -> bool:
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
    interpreter = family_reading(device.codec).interpreter
    if interpreter and interpreter.bears_on_the_next(details, event.details):
        mark_next_stale(connection, event)
    if is_first and device.heard_at is not None:
        judge(connection, device)  # It is news, and the next frame may undo what it shows.
    return is_changed
