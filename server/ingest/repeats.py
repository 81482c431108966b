"""Telling a repeated frame from a new one that has the same counter and bytes."""

from collections.abc import Sequence

import sqlalchemy as sa

from server.model.event import Event
from server.model.sessions import FRESH_COUNTER, could_be_one_session, session_ids
from server.store.events import events_between
from server.store.repeats import REPEAT_WINDOW, devices_with_possible_repeat, equal_frames, has_join_between


def find_originals(connection: sa.Connection, new: Sequence[Event]) -> dict[str, int | None]:
    """Return, by device, the ID of the stored event that its new one repeats.

    The new events are of different devices. One query rules out most of them.
    """
    suspects = devices_with_possible_repeat(connection, new)
    return {event.device: _find_original(connection, event) for event in new if event.device in suspects}


def is_stored(connection: sa.Connection, event: Event) -> bool:
    """Return whether an event with exactly the same time, bytes and counter is stored."""
    return bool(equal_frames(connection, event, window=0))


def _find_original(connection: sa.Connection, event: Event) -> int | None:
    # Without a counter, only their times tell two frames apart.
    window = 0 if event.origin.get("simulated") or event.f_cnt is None else REPEAT_WINDOW
    equal = [frame for frame in equal_frames(connection, event, window) if _have_same_session(frame, event)]
    equal.sort(key=lambda stored: (stored.time, stored.id))
    # Whatever lies between the event and its nearest equal also lies between it and those further away. A
    # device with a constant counter can have hundreds of those.
    candidates = [
        *(stored for stored in equal if _is_same_message(stored, event)),
        *[stored for stored in equal if stored.time < event.time][-1:],
        *[stored for stored in equal if stored.time > event.time][:1],
    ]
    return next((stored.id for stored in candidates if _is_copy_of(connection, stored, event)), None)


def _is_same_message(stored: Event, event: Event) -> bool:
    return stored.time == event.time or stored.message_id == event.message_id is not None


def _is_copy_of(connection: sa.Connection, stored: Event, event: Event) -> bool:
    """Return whether an equal frame is the stored one, delivered again or retransmitted."""
    if has_join_between(connection, stored, event):
        return False
    if _is_same_message(stored, event):
        return True
    # A device retransmits a frame only until it sends the next one.
    start, end = sorted((stored.time, event.time))
    between = [
        other
        for other in events_between(connection, event.device, start, end + 1)
        if (other.f_cnt, other.payload) != (event.f_cnt, event.payload)
        and (other.time > start or other.id > stored.id)
        and not other.origin.get("simulated")
    ]
    if event.has_own_time:
        return not between
    # Without a time of its own, it may also be one of several frames that a broker delivers again. So it is
    # new only if its counter is seen to be reused, or is that of a device which has just restarted.
    counter = event.f_cnt or 0
    counters = [other.f_cnt or 0 for other in between]
    return counter not in counters and not (counter <= FRESH_COUNTER and max(counters, default=0) > counter)


def _have_same_session(first: Event, second: Event) -> bool:
    if first.origin.get("simulated") != second.origin.get("simulated"):
        return False
    return could_be_one_session(session_ids(first.origin), session_ids(second.origin))
