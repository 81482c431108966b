"""Storing decoded events, and updating their devices' state from them."""

from collections.abc import Sequence
from functools import partial

import sqlalchemy as sa

from server.base import clock
from server.base.metrics import DECODE_ERRORS, FRAMES, INGEST_LAG
from server.devices.channels import add_report
from server.families import family_for_codec
from server.history.scheduling import schedule_summary
from server.model.channels import ChannelReport
from server.model.device import Device
from server.model.event import Event
from server.model.sessions import session_start
from server.store.after_commit import after_commit
from server.store.events import insert_events
from server.store.outbox import queue_alarms, queue_events


def store_events(connection: sa.Connection, new: Sequence[tuple[Device, Event]]) -> None:
    """Store new events, and announce those that have their result."""
    insert_events(connection, [event for _, event in new])
    for device, event in new:
        if not event.revision:
            first, _ = device.sequence.get("waiting", (event.ordinal, 0))
            device.sequence["waiting"] = first, event.ordinal
            device.sequence.setdefault("waiting_since", event.received_at)
    announce(connection, [(device, event) for device, event in new if event.revision])


def end_wait(device: Device, event: Event) -> None:
    """Record that an interpreter has given the event its first result. Events get theirs in order."""
    _, last = device.sequence.pop("waiting", (0, 0))
    device.sequence.pop("waiting_since", None)
    if event.ordinal < last:
        device.sequence["waiting"] = event.ordinal + 1, last
        device.sequence["waiting_since"] = event.received_at


def announce(connection: sa.Connection, decoded: Sequence[tuple[Device, Event]]) -> None:
    """Queue and count events that have just got their first result."""
    queue_events(connection, decoded)
    for device, event in decoded:
        after_commit(connection, partial(_count, event))
        if event.is_live and not event.is_late:
            device.heard_at, device.received_at = event.time, event.received_at
        elif event.is_live:
            device.late_frames.append(event.position)


def update_state(connection: sa.Connection, device: Device, event: Event) -> bool:
    """Update the device from an event that was just stored. Return whether others must be decoded again."""
    schedule_summary(device, event)
    device.sequence["end"] = max(device.end.sequence_key, event.position.sequence_key)
    device.frame_count = event.ordinal
    if event.is_live and event.f_port is not None and (event.is_late or event.time < device.newest_frame):
        # In an output that keeps values by time, this frame would leave the wrong alarms as the latest.
        queue_alarms(connection, device)
    if not event.is_late:
        device.newest_frame = event.time
    commander = family_for_codec(event.codec).commander
    if commander and event.data and event.is_live:
        commander.settle(connection, device, event.data, event.position)
    return learn_from(connection, device, event)


def learn_from(connection: sa.Connection, device: Device, event: Event) -> bool:
    """Update the device's facts and channels from a result. Return whether others must be decoded again.

    It is safe to do this more than once, and for events in any order.
    """
    if event.origin.get("simulated"):
        return False
    family = family_for_codec(event.codec)
    if event.data is None:
        if event.errors:
            family.learn_failure(device, event)
        return False
    family.learn(device, event)
    if not (stated := family.stated_channels(event.data)):
        return False
    start = session_start(device, event.position)
    report = ChannelReport(
        event.position, "sensor", event.time, stated, start.sequence_key if start else None
    )
    return add_report(connection, device, report)


def _count(event: Event) -> None:
    FRAMES.labels(event.codec or "", event.type).inc()
    if event.errors:
        DECODE_ERRORS.inc()
    INGEST_LAG.observe(max(clock.now() - event.time, 0) / clock.SECOND)
