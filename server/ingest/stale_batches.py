"""Decoding one batch of a locked device's stale events again."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from codec.base import Json
from server.conditions.evaluation import evaluate_conditions
from server.conditions.limit_checks import doubt_breaches
from server.conditions.past_breaches import record_past_breaches
from server.conditions.records import forget_worst_values
from server.devices.changes import changing_device
from server.families import family_for_codec, family_of
from server.families.family import InterpretedFrame
from server.families.readings import samples_of
from server.history.moments import moments_between
from server.ingest.decoding import decode_event, needs_interpreter
from server.ingest.state import announce, end_wait, learn_from
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.store.events import latest_events, save_result
from server.store.histories import outdate_summaries
from server.store.outbox import queue_events
from server.store.samples import save_samples
from server.store.stale_events import continue_sweep, has_stale_events, mark_next_stale, stale_events

BATCH = 100
#: If a frame loses a value, its previous reading is looked for in this many frames.
_LOOK_BACK = 16


class BatchResult(NamedTuple):
    #: The IDs of the events whose result has changed.
    changed: set[int]
    has_more: bool
    #: Nothing was done, because the device's script was busy.
    is_blocked: bool = False


def redecoding_device(connection: sa.Connection, device_id: str) -> AbstractContextManager[Device]:
    """Lock a device to decode its events again, which notifies nobody. Raises NotFound if it was deleted."""
    return changing_device(connection, device_id, create=False, notify=False)


def redecode_batch(connection: sa.Connection, device: Device) -> BatchResult:
    """Decode the next batch with a built-in codec. An interpreter's events are left to `deferred.py`."""
    if not stale_events(connection, device.id, 1):
        continue_sweep(connection, device.id)
    if family_for_codec(device.codec).interpreter:
        return save_results(connection, device, ())
    return save_results(connection, device, ((event, None) for event in _next_batch(connection, device)))


def save_results(
    connection: sa.Connection, device: Device, stale: Iterable[tuple[Event, InterpretedFrame | None]]
) -> BatchResult:
    """Give each stale event its new result: the interpreter's if there is one, or else its codec's."""
    changed = {event.id for event, interpreted in stale if _redecode(connection, device, event, interpreted)}
    if changed:
        outdate_summaries(connection, device, min(changed))
    device.is_redecoding = has_stale_events(connection, device.id)
    return BatchResult(changed, has_more=device.is_redecoding)


def _next_batch(connection: sa.Connection, device: Device) -> Iterator[Event]:
    left = BATCH
    # One of the events may be a channel report that makes those before it stale again, so ask repeatedly.
    while left and (events := stale_events(connection, device.id, left)):
        left -= len(events)
        yield from events


def _redecode(
    connection: sa.Connection, device: Device, event: Event, interpreted: InterpretedFrame | None
) -> bool:
    """Decode and save one event, and return whether its result has changed."""
    old_result, old_details, is_first = event.result, event.details, not event.revision
    is_repair = event.damage is not None
    if interpreted or not needs_interpreter(device, event):
        decode_event(connection, device, event, interpreted)
    is_changed = (
        is_first or event.result != old_result or _values_in(event.details) != _values_in(old_details)
    )
    event.revision += is_changed
    if is_first:
        end_wait(device, event)
        announce(connection, [(device, event)])
    elif is_changed:
        queue_events(connection, [(device, event)])
        if not is_repair:  # The conditions were drawn from its result before that was damaged.
            forget_worst_values(device)
            doubt_breaches(device, event)
    interpreter = family_for_codec(device.codec).interpreter
    may_lose_values = interpreter and is_changed and Facts(device.state).has_any_from(event.position)
    learn_from(connection, device, event)
    if may_lose_values:
        _learn_from_earlier_frames(connection, device, event)
    save_result(connection, event)
    if is_changed and (event.details or old_details):  # Only an interpreter gives samples.
        _store_samples(connection, device, event, is_new=is_first)
    if interpreter and interpreter.affects_next_frame(old_details, event.details):
        mark_next_stale(connection, event)
    if is_first and device.heard_at is not None:
        # This is a live frame's first result, and the next frame of the batch may undo what it shows.
        evaluate_conditions(connection, device)
    return is_changed


def _learn_from_earlier_frames(connection: sa.Connection, device: Device, event: Event) -> None:
    """Bring back the values that the event had replaced, in case it no longer has them."""
    for earlier in reversed(latest_events(connection, device.id, _LOOK_BACK, before=event.id)):
        if earlier.codec == device.codec:
            learn_from(connection, device, earlier)


def _values_in(details: Json | None) -> list[object]:
    return [(details or {}).get(key) for key in ("values", "_readings")]


def _store_samples(connection: sa.Connection, device: Device, event: Event, is_new: bool) -> None:
    samples = samples_of(event)
    if samples and (names := family_of(device).names_with_history(device)) is not None:
        samples = [sample for sample in samples if sample.name in names]
    save_samples(connection, event, samples)
    if is_new:
        history = partial(moments_between, connection, device)
        record_past_breaches(connection, device, samples, history, notify=event.is_live)
