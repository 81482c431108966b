"""Giving each frame its place in the sender's own sequence.

Within a session the frame counter decides. Clocks are asked only what no counter can tell: which of two
sessions came first, and whether a counter that has fallen belongs to a late frame or has started again.
Places differ by at least the difference of their counters, so a late frame always finds room.
"""

from functools import cached_property

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.model.device import Device
from server.model.event import Event
from server.model.sessions import (
    Session,
    SessionIds,
    could_be_one_session,
    keep_sessions,
    session_ids,
    sessions_of,
)
from server.store.events import list_events

#: Two clocks that are both right differ by less.
CLOCK_SLACK = clock.MINUTE
#: Kept free on both sides of a session's start, for frames that are still under way.
_ROOM = clock.SECOND
#: So many frames in a row can be lost or overtaken without a second thought.
_NEAR = 16
#: A counter up to this shows that its device has only just started.
_FRESH = 2
#: So many frames prove that a session which we took for ended goes on.
_PROOF_OF_LIFE = 3
#: A late frame looks for its neighbours among so many of the latest arrivals.
_RECENT = 100
_BEFORE_ALL = 0


def place_in_turn(device: Device, event: Event, is_late: bool = False) -> None:
    """For frames whose order of delivery is their sequence, as on a link."""
    _settle(event, _BEFORE_ALL if is_late else max(event.time, device.end.sequence_key + 1), is_late)


def place_uplink(connection: sa.Connection, device: Device, event: Event) -> None:
    if event.origin.get("simulated"):  # It has no counter.
        place_in_turn(device, event)
        return
    if event.f_cnt is None:  # Only its date is left to go by.
        is_late = event.time < device.newest_frame
        _settle(event, event.time if is_late else max(event.time, device.end.sequence_key + 1), is_late)
        return
    sessions = _known_sessions(connection, device)
    place, is_late = _Placing(connection, device, event, sessions).place()
    keep_sessions(device, sessions)
    if not is_late and device.frame_count and event.time < device.newest_frame - CLOCK_SLACK:
        behind = (device.newest_frame - event.time) // clock.SECOND
        warning = f"it is dated {behind} s before the frame that it follows; check the network's clock"
        event.origin["warnings"] = [*event.origin.get("warnings", ()), warning]
    _settle(event, place, is_late)


def place_join(connection: sa.Connection, device: Device, ids: SessionIds, time: int) -> None:
    sessions = _known_sessions(connection, device)
    own = [one for one in sessions if could_be_one_session(one.ids, ids)]
    if own and own[-1].counter is None:
        own[-1].began = max(own[-1].began, time)
    elif own and (time < own[-1].time or (not own[-1].has_join and _has_own_ids(own[-1], sessions))):
        own[-1].has_join = True  # Its frames have overtaken it.
    else:
        sessions.append(Session(ids, time, has_join=True))
    keep_sessions(device, sessions)


def _settle(event: Event, place: int, is_late: bool) -> None:
    event.sequence_key = None if place == event.time else place
    if is_late:
        event.origin["late"] = True


def _has_own_ids(session: Session, sessions: list[Session]) -> bool:
    """Whether the network is seen to give each session new IDs, so that equal ones mean the same session."""
    return any(not could_be_one_session(one.ids, session.ids) for one in sessions)


def _known_sessions(connection: sa.Connection, device: Device) -> list[Session]:
    """A device from an earlier release has frames, but no record of their sessions."""
    if "sessions" in device.sequence or not device.frame_count:
        return sessions_of(device)
    stored = _counted(list_events(connection, device.id, 0, _RECENT, newest_first=True))
    sessions = []
    joined = device.last_join
    if newest := max(stored, key=lambda event: event.position, default=None):
        has_join = joined is not None and joined <= newest.time
        began = joined if joined is not None and has_join else 0
        ids, place = session_ids(newest.origin), newest.position.sequence_key
        sessions.append(Session(ids, began, has_join, began, 0, newest.f_cnt, place, newest.time))
    if joined is not None and not (newest and joined <= newest.time):
        sessions.append(Session([None, None], joined, has_join=True))
    return sessions


def _counted(events: list[Event]) -> list[Event]:
    return [one for one in events if None not in (one.f_port, one.f_cnt) and not one.origin.get("simulated")]


class _Placing:
    """One uplink's search for its place. It changes the sessions that it was given."""

    def __init__(
        self, connection: sa.Connection, device: Device, event: Event, sessions: list[Session]
    ) -> None:
        self.connection = connection
        self.device = device
        self.event = event
        self.sessions = sessions
        self.heard = [one for one in sessions if one.counter is not None]
        self.ids = session_ids(event.origin)
        self.counter = event.f_cnt or 0
        self.time = event.time

    def place(self) -> tuple[int, bool]:
        """The place, and whether a newer frame is stored."""
        if self._is_older_history():
            return self.time, True
        session = self._session()
        if session is None or session.counter is None:
            return self._begin(session)
        if self._starts_again(session):
            return self._open_newest(has_join=False), False
        session.lowest = min(session.lowest, self.counter)
        if self.counter < session.counter or (self.counter == session.counter and self.time < session.time):
            return self._between_neighbours(session), True
        place = max(self.time, session.place + max(self.counter - session.counter, 1))
        if session is self.heard[-1]:
            for one in self.heard:
                one.signs_of_life = 0
            return self._advance(session, max(place, self.device.end.sequence_key + 1)), False
        session.signs_of_life += self.counter > session.counter and self.time > self.heard[-1].time
        if session.signs_of_life >= _PROOF_OF_LIFE:
            self.sessions.remove(session)
            return self._open_newest(session.has_join), False
        following = self.heard[self.heard.index(session) + 1]
        nearest = session.place + max(self.counter - session.counter, 1)
        return self._advance(session, max(nearest, min(place, following.floor - _ROOM))), True

    def _is_older_history(self) -> bool:
        """An export can reach back over more sessions than we keep, so there the dates must do."""
        if not (self.event.origin.get("imported") and self.heard and self.time < self.heard[-1].time):
            return False
        newest = self.heard[-1]
        return not (self._is_own(newest) and self._continues(newest) and self.time >= newest.began)

    def _is_own(self, session: Session) -> bool:
        return could_be_one_session(session.ids, self.ids)

    def _continues(self, session: Session) -> bool:
        return 0 < self.counter - (session.counter or 0) <= _NEAR

    def _session(self) -> Session | None:
        own = [one for one in self.sessions if self._is_own(one)]
        if not own or self.time >= own[-1].began:
            return own[-1] if own else None
        # Dated before its session began: either misdated, or from an earlier one with the same IDs.
        *earlier, latest = own
        if (
            latest.lowest > _FRESH
            and self._continues(latest)
            and any(0 < latest.lowest - (one.counter or 0) <= _NEAR for one in earlier)
        ):
            return latest  # The counter ran on through its join, which was only a repeat.
        for one in reversed(earlier):
            if one.counter is not None and one.began <= self.time:
                fits = self.counter >= one.lowest - _NEAR and not self._has_other_frame(one)
                return one if fits else latest
        is_far_ahead = self.counter > (latest.counter or 0) + _NEAR
        saw_start = latest.has_join or latest.lowest <= _NEAR
        return None if is_far_ahead and saw_start and not _has_own_ids(latest, self.sessions) else latest

    def _starts_again(self, session: Session) -> bool:
        """The counter has started again under the same IDs, and we heard of no join."""
        assert session.counter is not None
        if self.counter >= session.counter or self.time < session.time:
            return False
        if self._has_other_frame(session):
            return True
        if _has_own_ids(session, self.sessions) or self.time == session.time:
            return False
        if twin := self._twin(session):
            is_redelivered = _message_id(twin.origin) == _message_id(self.event.origin) is not None
            return not is_redelivered and (self.counter <= _FRESH or not session.has_join)
        fall = session.counter - self.counter
        return fall > max(self.counter, _NEAR) or (self.counter == 0 and not session.has_join)

    def _begin(self, joined: Session | None) -> tuple[int, bool]:
        """The first frame that we have of a session."""
        began = min(joined.began, self.time) if joined else self.time
        if joined:
            self.sessions.remove(joined)
        if not self._lies_in_the_past(joined):
            return self._open_newest(joined is not None, began), False
        following = next(one for one in self.heard if one.time > self.time)
        place = min(self.time, following.floor - _ROOM)
        # Only a clock speaks against this session, so one frame that is dated after all others redeems it.
        session = Session(self.ids, began, joined is not None, place, self.counter)
        session.signs_of_life = _PROOF_OF_LIFE - 1
        self.sessions.insert(self.sessions.index(following), session)
        return self._advance(session, place), True

    def _lies_in_the_past(self, joined: Session | None) -> bool:
        dated = max(joined.began, self.time) if joined else self.time
        if not self.heard or dated >= self.heard[-1].time:
            return False
        if any(0 < one.began < self.time < one.time for one in self.heard):
            return False  # It cannot have been sent then.
        # What is delayed past a join is the end of a session, and hardly its start.
        is_fresh = joined is not None or self.counter <= _FRESH
        return not (is_fresh and dated > self.heard[-1].time - clock.DAY)

    def _open_newest(self, has_join: bool, began: int | None = None) -> int:
        end = self.device.end.sequence_key
        place = max(self.time, end + 2 * _ROOM) if self.heard else max(self.time, end + 1)
        floor = max(min(began or self.time, place - _ROOM), end + _ROOM if self.heard else 0)
        session = Session(self.ids, began or self.time, has_join, floor, self.counter)
        waiting = [one for one in self.sessions if one.counter is None and one.began > self.time]
        self.sessions[:] = [*(one for one in self.sessions if one.counter is not None), session, *waiting]
        return self._advance(session, place)

    def _advance(self, session: Session, place: int) -> int:
        session.counter, session.place, session.time = self.counter, place, self.time
        return place

    def _between_neighbours(self, session: Session) -> int:
        assert session.counter is not None
        known = [(one.f_cnt or 0, one.position.sequence_key) for one in self._frames_of(session)]
        counter, place = min(
            [(session.counter, session.place), *(one for one in known if one[0] >= self.counter)]
        )
        highest = place - max(counter - self.counter, 1)
        if before := max((one for one in known if one[0] < self.counter), default=None):
            lowest = before[1] + self.counter - before[0]
        elif session is self.heard[0]:
            lowest = _BEFORE_ALL
        else:
            lowest = session.floor + min(self.counter, _ROOM // 2)
        place = min(max(self.time, lowest), highest)
        session.floor = min(session.floor, place)
        return place

    def _twin(self, session: Session) -> Event | None:
        return next((one for one in self._frames_of(session) if one.f_cnt == self.counter), None)

    def _has_other_frame(self, session: Session) -> bool:
        twin = self._twin(session)
        return twin is not None and twin.payload != self.event.payload

    def _frames_of(self, session: Session) -> list[Event]:
        return [
            one
            for one in self._recent
            if session.floor <= one.position.sequence_key <= session.place
            and could_be_one_session(session_ids(one.origin), session.ids)
        ]

    @cached_property
    def _recent(self) -> list[Event]:
        return _counted(list_events(self.connection, self.device.id, 0, _RECENT, newest_first=True))


def _message_id(origin: Json) -> str | None:
    found: str | None = origin["network"].get("message_id")
    return found
