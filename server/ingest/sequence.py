"""Ordering: giving each frame a sequence key, a number that rises with its sender's own sequence.

Within a session the frame counter decides. Clocks answer only what no counter can: which of two sessions came
first, and whether a counter that has fallen belongs to a late frame or has restarted. If that answer is
wrong, `late_frames.py` notices it within a few frames.

The keys of two frames differ by at least the difference of their counters, so there is always room for a late
frame between them.
"""

from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.ingest.late_frames import count_late_frame, end_late_run
from server.model.device import Device
from server.model.event import Event
from server.model.sessions import (
    FRESH_COUNTER,
    Session,
    SessionIds,
    could_be_one_session,
    late_frame_warnings,
    session_ids,
    sessions_of,
    set_sessions,
)
from server.store.events import latest_events

#: Two clocks that are both right differ by less than this.
CLOCK_SLACK = clock.MINUTE
#: This many keys are kept free on both sides of a session's start, for frames that have yet to arrive.
_ROOM = clock.SECOND
#: It is normal for this many frames in a row to be lost or overtaken.
_NEAR = 16
#: A server may post a join together with the session's first frame, so the join can arrive a moment later.
_JOIN_LAG = 5 * clock.SECOND
#: A late frame looks for its neighbours among this many of the latest arrivals.
_RECENT = 100
_BEFORE_ALL = 0


class _Order(NamedTuple):
    key: int
    #: A frame that comes later in the sequence is already stored.
    is_late: bool


def order_as_delivered(device: Device, event: Event, is_late: bool = False) -> None:
    """Order a frame from a sender that delivers its frames in sequence, as a link does.

    A late frame goes just before any others of its time. If that time is not in the past, nothing shows where
    the frame belongs, so it goes before all others.
    """
    if not is_late:
        _apply(event, _after_all(device, event))
    else:
        _apply(event, _Order(event.time - 1 if event.time <= device.newest_frame else _BEFORE_ALL, True))


def order_uplink(connection: sa.Connection, device: Device, event: Event) -> None:
    """Set the uplink's sequence key, mark it if it is late, and update the device's sessions."""
    if event.origin.get("simulated"):  # It has no counter.
        order_as_delivered(device, event)
        return
    if event.f_cnt is None:  # Only its time can order it.
        _apply(
            event, _Order(event.time, True) if event.time < device.newest_frame else _after_all(device, event)
        )
        return
    sessions = _known_sessions(connection, device)
    order = _UplinkOrdering(connection, device, event, sessions).find()
    set_sessions(device, sessions)
    if not order.is_late:
        end_late_run(device)
    warnings = late_frame_warnings(device) if event.is_live else []
    if not order.is_late and device.frame_count and event.time < device.newest_frame - CLOCK_SLACK:
        behind = (device.newest_frame - event.time) // clock.SECOND
        warnings.append(f"it is dated {behind} s before the frame that it follows; check the network's clock")
    if warnings:
        event.origin["warnings"] = [*event.origin.get("warnings", ()), *warnings]
    _apply(event, order)


def order_join(connection: sa.Connection, device: Device, ids: SessionIds, time: int) -> None:
    """Start a session for a join, unless it belongs to one that is already known."""
    sessions = _known_sessions(connection, device)
    match = next((session for session in reversed(sessions) if could_be_one_session(session.ids, ids)), None)
    if match and match.counter is None:
        match.began = max(match.began, time)
    elif match and (time < match.time or _lacks_its_join(match, sessions, time)):
        match.has_join = True  # The session's frames arrived before its join.
    else:
        sessions.append(Session(ids, time, has_join=True))
    set_sessions(device, sessions)


def _lacks_its_join(session: Session, sessions: list[Session], join_time: int) -> bool:
    """Return whether a join that is dated after the session's frames is still that session's own."""
    has_just_begun = session.lowest_counter <= FRESH_COUNTER and join_time - session.began <= _JOIN_LAG
    return not session.has_join and (has_just_begun or _has_own_ids(session, sessions))


def _after_all(device: Device, event: Event) -> _Order:
    return _Order(max(event.time, device.end.sequence_key + 1), is_late=False)


def _apply(event: Event, order: _Order) -> None:
    event.sequence_key = None if order.key == event.time else order.key
    if order.is_late:
        event.origin["late"] = True


def _has_own_ids(session: Session, sessions: list[Session]) -> bool:
    """Return whether the network is seen to give each session new IDs, so that equal IDs mean one session."""
    return any(not could_be_one_session(other.ids, session.ids) for other in sessions)


def _known_sessions(connection: sa.Connection, device: Device) -> list[Session]:
    """Return the device's sessions. If an earlier release kept none, they come from its frames."""
    if "sessions" in device.sequence or not device.frame_count:
        return sessions_of(device)
    sessions, joined = [], device.last_join
    if newest := max(_recent_uplinks(connection, device), key=lambda event: event.position, default=None):
        has_join = joined is not None and joined <= newest.time
        began = joined if joined is not None and has_join else 0
        ids, key = session_ids(newest.origin), newest.position.sequence_key
        sessions.append(Session(ids, began, has_join, began, 0, newest.f_cnt, key, newest.time))
    if joined is not None and not (newest and joined <= newest.time):
        sessions.append(Session([None, None], joined, has_join=True))
    return sessions


def _recent_uplinks(connection: sa.Connection, device: Device) -> list[Event]:
    """Return the device's latest arrivals that have a real frame counter."""
    return [
        event
        for event in latest_events(connection, device.id, _RECENT)
        if None not in (event.f_port, event.f_cnt) and not event.origin.get("simulated")
    ]


class _UplinkOrdering:
    """Finds the sequence key of one uplink. It updates the list of sessions that it is given."""

    def __init__(
        self, connection: sa.Connection, device: Device, event: Event, sessions: list[Session]
    ) -> None:
        self.connection = connection
        self.device = device
        self.event = event
        self.sessions = sessions
        #: The sessions that have frames, the oldest first.
        self.heard = [session for session in sessions if session.counter is not None]
        self.ids = session_ids(event.origin)
        self.counter = event.f_cnt or 0
        self.time = event.time

    def find(self) -> _Order:
        if self._is_older_history():
            return _Order(self.time, is_late=True)
        session = self._find_session()
        if session is None or session.counter is None:
            return self._first_of_session(session)
        if self._counter_has_restarted(session):
            return self._start_newest_session(has_join=False)
        session.lowest_counter = min(session.lowest_counter, self.counter)
        if self.counter < session.counter or (self.counter == session.counter and self.time < session.time):
            if self._is_new_after_all():
                return self._start_newest_session(has_join=False)
            return _Order(self._key_between_neighbours(session), is_late=True)
        nearest = session.key + max(self.counter - session.counter, 1)
        key = max(self.time, nearest)
        if session is self.heard[-1]:
            for other in self.heard:
                other.is_assumed_over = False
            return _Order(self._advance(session, max(key, self.device.end.sequence_key + 1)), is_late=False)
        # The frame continues a session that another one has followed.
        goes_on = self.counter > session.counter and self.time > self.heard[-1].time
        if (goes_on and session.is_assumed_over) or self._is_new_after_all():
            self.sessions.remove(session)
            return self._start_newest_session(session.has_join)
        following = self.heard[self.heard.index(session) + 1]
        return _Order(
            self._advance(session, max(nearest, min(key, following.lowest_key - _ROOM))), is_late=True
        )

    def _is_new_after_all(self) -> bool:
        """Count a frame that seems late, and return whether too many have seemed so for that to be true."""
        return self.event.is_live and count_late_frame(self.device, self.event)

    def _is_older_history(self) -> bool:
        """Return whether it is an imported frame from before the newest session.

        An export can reach back over more sessions than a device keeps, so such frames are ordered by time.
        """
        if not (self.event.origin.get("imported") and self.heard and self.time < self.heard[-1].time):
            return False
        newest = self.heard[-1]
        return not (self._has_ids_of(newest) and self._continues(newest) and self.time >= newest.began)

    def _has_ids_of(self, session: Session) -> bool:
        return could_be_one_session(session.ids, self.ids)

    def _continues(self, session: Session) -> bool:
        return 0 < self.counter - (session.counter or 0) <= _NEAR

    def _find_session(self) -> Session | None:
        """Return the known session that the frame belongs to, or None if it starts a new one."""
        matches = [session for session in self.sessions if self._has_ids_of(session)]
        if not matches or self.time >= matches[-1].began:
            return matches[-1] if matches else None
        # It is dated before its session began. Either its time is wrong, or it is from an earlier session
        # with the same IDs.
        *earlier, latest = matches
        if (
            latest.lowest_counter > FRESH_COUNTER
            and self._continues(latest)
            and any(0 < latest.lowest_counter - (session.counter or 0) <= _NEAR for session in earlier)
        ):
            return latest  # The counter went on across the latest join, so that join was only a repeat.
        for session in reversed(earlier):
            if session.counter is not None and session.began <= self.time:
                fits = self.counter >= session.lowest_counter - _NEAR and not self._has_other_frame(session)
                return session if fits else latest
        is_far_ahead = self.counter > (latest.counter or 0) + _NEAR
        saw_start = latest.has_join or latest.lowest_counter <= _NEAR
        return None if is_far_ahead and saw_start and not _has_own_ids(latest, self.sessions) else latest

    def _counter_has_restarted(self, session: Session) -> bool:
        """Return whether the counter has restarted under the same IDs, without a join that we heard of.

        It has if it is lower although the frame is newer, unless the frame can be a slightly delayed one.
        """
        assert session.counter is not None
        if self.counter >= session.counter or self.time < session.time:
            return False
        if self._has_other_frame(session):
            return True
        stored = self._frame_with_same_counter(session)
        is_redelivered = stored is not None and stored.message_id == self.event.message_id is not None
        if is_redelivered or self.time == session.time:
            return False
        if session.counter - self.counter > _NEAR:
            return True
        # The frame fills a gap, or is a copy of a stored one. Only a restart can explain that as well.
        if self.device.last_join is None:
            return stored is not None or self.counter == 0
        return (
            stored is not None and self.counter <= FRESH_COUNTER and not _has_own_ids(session, self.sessions)
        )

    def _first_of_session(self, joined: Session | None) -> _Order:
        """Order the first frame that we have of a session. `joined` is that session, if its join came."""
        began = min(joined.began, self.time) if joined else self.time
        if joined:
            self.sessions.remove(joined)
        if not self._is_past_session(joined) or self._is_new_after_all():
            return self._start_newest_session(joined is not None, began)
        following = next(session for session in self.heard if session.time > self.time)
        key = min(self.time, following.lowest_key - _ROOM)
        session = Session(self.ids, began, joined is not None, key, self.counter)
        # Only a clock says that this session is over, so one frame dated after all others makes it current.
        session.is_assumed_over = True
        self.sessions.insert(self.sessions.index(following), session)
        return _Order(self._advance(session, key), is_late=True)

    def _is_past_session(self, joined: Session | None) -> bool:
        """Return whether the frame's new session came before the newest known one."""
        dated = max(joined.began, self.time) if joined else self.time
        if not self.heard or dated >= self.heard[-1].time:
            return False
        if any(0 < session.began < self.time < session.time for session in self.heard):
            return False  # Another session was in use at that time, so the frame's time is wrong.
        # A frame that is delayed past a join is from the end of a session, and hardly ever from its start.
        is_fresh = joined is not None or self.counter <= FRESH_COUNTER
        return not (is_fresh and dated > self.heard[-1].time - clock.DAY)

    def _start_newest_session(self, has_join: bool, began: int | None = None) -> _Order:
        end = self.device.end.sequence_key
        key = max(self.time, end + 2 * _ROOM) if self.heard else max(self.time, end + 1)
        lowest_key = max(min(began or self.time, key - _ROOM), end + _ROOM if self.heard else 0)
        new = Session(self.ids, began or self.time, has_join, lowest_key, self.counter)
        heard = [session for session in self.sessions if session.counter is not None]
        later_joins = [
            session for session in self.sessions if session.counter is None and session.began > self.time
        ]
        self.sessions[:] = [*heard, new, *later_joins]
        return _Order(self._advance(new, key), is_late=False)

    def _advance(self, session: Session, key: int) -> int:
        """Make the frame the session's newest, and return its key."""
        session.counter, session.key, session.time = self.counter, key, self.time
        return key

    def _key_between_neighbours(self, session: Session) -> int:
        """Return a key for a late frame, between those of the frames with the nearest counters."""
        assert session.counter is not None
        known = [(event.f_cnt or 0, event.position.sequence_key) for event in self._frames_of(session)]
        next_counter, next_key = min(
            [(session.counter, session.key), *(frame for frame in known if frame[0] >= self.counter)]
        )
        highest = next_key - max(next_counter - self.counter, 1)
        if before := max((frame for frame in known if frame[0] < self.counter), default=None):
            lowest = before[1] + self.counter - before[0]
        elif session is self.heard[0]:
            lowest = _BEFORE_ALL
        else:
            lowest = session.lowest_key + min(self.counter, _ROOM // 2)
        key = min(max(self.time, lowest), highest)
        session.lowest_key = min(session.lowest_key, key)
        return key

    def _frame_with_same_counter(self, session: Session) -> Event | None:
        return next((event for event in self._frames_of(session) if event.f_cnt == self.counter), None)

    def _has_other_frame(self, session: Session) -> bool:
        """Return whether the session has a frame with the same counter and different bytes."""
        stored = self._frame_with_same_counter(session)
        return stored is not None and stored.payload != self.event.payload

    def _frames_of(self, session: Session) -> list[Event]:
        return [
            event
            for event in self._recent
            if session.lowest_key <= event.position.sequence_key <= session.key
            and could_be_one_session(session_ids(event.origin), session.ids)
        ]

    @cached_property
    def _recent(self) -> list[Event]:
        return _recent_uplinks(self.connection, self.device)
