"""Moving a wired device's events to their right times, once its link knows the offset of the sender's clock.

Everything that was derived from their times moves with them. The caller holds the device's lock.
"""

from dataclasses import replace
from itertools import dropwhile
from typing import NamedTuple

import sqlalchemy as sa

from integrations.bridge.host import ClockCorrection
from server.base import clock
from server.history.states.contact import move_with_events
from server.history.states.days import state_start
from server.history.updating import summarise_again
from server.ingest.sequence import order_as_delivered
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.store.events import latest_events, save_time
from server.store.stop_reasons import clear_reasons, insert_reason, read_reasons

#: Only this many of a device's latest events are corrected, because it is done in one transaction.
MAX_EVENTS = 1000
_PAGE = 100


class _Move(NamedTuple):
    before: Event
    after: Event


def correct_times(connection: sa.Connection, device: Device, correction: ClockCorrection) -> None:
    """Correct the events that have a provisional time, and put those that follow them in order again."""
    events, earlier_end = _events_from_first_provisional(connection, device, correction)
    if not events:
        return
    device.sequence["end"] = earlier_end
    moves = [_Move(event, _corrected(event, correction.step_s)) for event in events]
    for before, event in moves:
        order_as_delivered(device, event, event.is_late)
        device.sequence["end"] = max(device.end.sequence_key, event.position.sequence_key)
        if not event.is_late:
            device.newest_frame = event.time
        if event != before:
            save_time(connection, event)
    _move_facts(device, moves)
    _move_reasons(connection, device, moves)
    move_with_events(connection, device, moves)
    summarise_again(connection, device, events)


def _events_from_first_provisional(
    connection: sa.Connection, device: Device, correction: ClockCorrection
) -> tuple[list[Event], int]:
    """Return these events in their order of arrival, and the highest sequence key before them."""
    since = clock.from_datetime(correction.since)
    latest: list[Event] = []
    while len(latest) <= MAX_EVENTS and not (latest and latest[-1].received_at < since):
        if not (page := latest_events(connection, device.id, _PAGE, latest[-1].id if latest else 0)):
            break
        latest += page
    latest = [event for event in reversed(latest) if not event.damage]

    def is_right(event: Event) -> bool:
        return event.received_at < since or "provisional_time" not in event.origin

    events = list(dropwhile(is_right, latest[-MAX_EVENTS:]))
    earlier = latest[: len(latest) - len(events)]
    return events, max((event.position.sequence_key for event in earlier), default=0)


def _corrected(event: Event, step_s: int) -> Event:
    """Return a copy of the event with its right time, which is never after its arrival."""
    origin = event.origin.copy()
    if (provisional_time := origin.pop("provisional_time", None)) is None:
        return replace(event)
    warning = f"time: was corrected later, when the sender's clock turned out to be {-step_s:+} s off"
    origin["warnings"] = [*origin.get("warnings", ()), warning]
    time = min(provisional_time + step_s * clock.SECOND, event.received_at)
    return replace(event, time=time, origin=origin, warnings=[*event.warnings, warning])


def _move_facts(device: Device, moves: list[_Move]) -> None:
    facts, positions = Facts(device.state), {event.ordinal: event.position for _, event in moves}
    for name in list(device.state):
        if (fact := facts.get(name)) and fact.position.ordinal in positions:
            facts.forget(name)
            facts.remember(name, positions[fact.position.ordinal], fact.value)


def _move_reasons(connection: sa.Connection, device: Device, moves: list[_Move]) -> None:
    """Keep each reason on its stop: a start or an end that an event has caused moves with that event."""
    pairs = [(_in_timeline(before), _in_timeline(after)) for before, after in moves]
    # Several events can share a time. The choice among them must not stretch a reason over another stop.
    starts, ends = dict(pairs), dict(reversed(pairs))
    reasons = read_reasons(connection, device.id, min(starts) - 1, max(starts) + 1)
    for reason in reasons:
        clear_reasons(connection, device.id, reason.start, reason.end)
    for reason in reasons:
        start, end = starts.get(reason.start, reason.start), ends.get(reason.end, reason.end)
        if start < end:
            clear_reasons(connection, device.id, start, end)
            insert_reason(connection, device.id, reason._replace(start=start, end=end))


def _in_timeline(event: Event) -> int:
    """Return where the event's states begin in a timeline, which has whole milliseconds."""
    start = state_start(event.position)
    return start - start % clock.MILLISECOND
