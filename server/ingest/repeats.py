"""Telling a repeated frame from a new one that has the same counter and bytes."""

from collections.abc import Sequence

import sqlalchemy as sa

from server.model.event import Event
from server.model.sessions import could_be_one_session, session_ids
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
    for stored in equal_frames(connection, event, window):
        if _have_same_session(stored, event) and not has_join_between(connection, stored, event):
            return stored.id
    return None


def _have_same_session(first: Event, second: Event) -> bool:
    if first.origin.get("simulated") != second.origin.get("simulated"):
        return False
    return could_be_one_session(session_ids(first.origin), session_ids(second.origin))
