"""Recording when a link had no contact with a wired device. Links store only changes, so no frame shows it.

The callers hold the device's lock.
"""

from collections.abc import Sequence

import sqlalchemy as sa

from integrations.bridge.host import Continuity
from server.base import clock
from server.families import family_of
from server.families.readings import frame_readings
from server.history.states.days import MAX_CLOCK_SKEW
from server.model.device import Device
from server.model.event import Event
from server.model.state_history import ContactRecord
from server.store.contact_records import (
    delete_contact_records,
    move_contact_records,
    recorded_states,
    save_contact_record,
)

#: A link retries before it reports a loss. A loss this soon after the last answer is dated at that answer.
_RETRY_TIME = 5 * clock.MINUTE
#: Only this many of a device's latest losses can be withdrawn.
_MAX_OPEN_LOSSES = 100
#: After an outage of up to this length, equal states count as unchanged until the device shows otherwise.
_SHORT_OUTAGE = clock.HOUR


def record_contact_lost(connection: sa.Connection, device: Device, noticed: int | None) -> None:
    """Record that the device no longer answers. `noticed` is None if that is unknown, as after a crash."""
    last_seen, last_frame = device.last_seen, device.end.sequence_key
    if last_seen is None or device.condition_state.get("lost_at", 0) > max(last_seen, last_frame):
        return  # There never was contact, or the loss is already recorded.
    time = last_seen if noticed is None or noticed - last_seen <= _RETRY_TIME else noticed
    # The loss must come after the device's last frame, whose clock may be a little ahead.
    if last_frame <= clock.now() + MAX_CLOCK_SKEW:
        time = max(time, last_frame)
    time += clock.MILLISECOND
    device.condition_state["lost_at"] = time
    if (losses := device.condition_state.get("open_losses")) is not None:
        device.condition_state["open_losses"] = [*losses, time][-_MAX_OPEN_LOSSES:]
    save_contact_record(connection, device.id, time, ContactRecord(time, is_in_contact=False))


def record_contact_restored(connection: sa.Connection, device: Device, time: int) -> None:
    """Record that the device answers again, if contact had been lost."""
    if (lost_at := device.condition_state.pop("lost_at", None)) is not None:
        time = max(time, lost_at + clock.MILLISECOND)
        save_contact_record(connection, device.id, time, ContactRecord(time, is_in_contact=True))


def record_continuity(connection: sa.Connection, device: Device, report: Continuity) -> None:
    """Withdraw the losses of contact during which nothing was missed, or record a hole in a backlog."""
    state = device.condition_state
    losses, end = state.get("open_losses", []), clock.from_datetime(report.time)
    if report.is_unbroken is None:
        if recent := [time for time in losses if end - time <= _SHORT_OUTAGE]:
            delete_contact_records(connection, device.id, recent)
        return
    state["open_losses"] = []
    if not report.is_unbroken:
        for time in losses:  # They may have been withdrawn on the evidence of equal states.
            save_contact_record(connection, device.id, time, ContactRecord(time, is_in_contact=False))
    elif losses:
        delete_contact_records(connection, device.id, losses)
        state.pop("lost_at", None)
    if report.unknown_since:
        start = clock.from_datetime(report.unknown_since) + clock.MILLISECOND
        if start < end:
            save_contact_record(connection, device.id, start, ContactRecord(start, is_in_contact=False))
            save_contact_record(connection, device.id, end, ContactRecord(end, is_in_contact=True))


def record_backlog_states(connection: sa.Connection, device: Device, event: Event, lost_at: int = 0) -> None:
    """Record the states of a frame from a backlog as the states at the time of its arrival.

    Such a frame is dated before the frames that it follows, or before the arrival of another such frame. It
    belongs in the past, but it is also the latest that is known of the device.
    """
    key, time = device.condition_state.get("backlog_record", (0, 0))
    if event.position.sequence_key - event.time > MAX_CLOCK_SKEW:
        key, time = _backlog_key(event), max(event.received_at, lost_at + clock.MILLISECOND)
    elif event.is_late or event.time > time:
        return
    if states := family_of(device).states(frame_readings(event)):
        states = recorded_states(connection, device.id, key) | states
        save_contact_record(connection, device.id, key, ContactRecord(time, True, states))
        device.condition_state["backlog_record"] = key, time


def move_with_events(connection: sa.Connection, device: Device, moves: Sequence[tuple[Event, Event]]) -> None:
    """Update the records that depend on events' times.

    Each event is given before and after its correction.
    """
    # A hole in a backlog begins just after one frame, and ends at another.
    new_times = {
        before.origin["provisional_time"] + delay: after.time + delay
        for before, after in moves
        if "provisional_time" in before.origin
        for delay in (0, clock.MILLISECOND)
    }
    move_contact_records(connection, device.id, new_times)
    delete_contact_records(connection, device.id, list({_backlog_key(before) for before, _ in moves}))
    device.condition_state.pop("backlog_record", None)
    for _, event in moves:
        record_backlog_states(connection, device, event)


def _backlog_key(event: Event) -> int:
    """Return the key of the record for the event's states.

    A backlog's sequence keys are microseconds apart, so its frames share one record and the last wins. The
    key is negative so that it cannot equal the key of a loss, which is a time.
    """
    return -(event.position.sequence_key // clock.SECOND)
