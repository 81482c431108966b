"""Tracks a receiver's transmitters, and stores their frames as readings."""

import zlib
from collections import deque
from copy import deepcopy
from dataclasses import asdict
from datetime import UTC, datetime
from typing import NamedTuple

from codec.base import Json
from codec.wdpro.tower import DISCONNECTED
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdpro.continuity import ContinuityCheck
from integrations.bridge.drivers.wdpro.counters import Counters
from integrations.bridge.drivers.wdpro.receiver_clock import ReceiverClock
from integrations.bridge.drivers.wdpro.serial_numbers import SerialNumbers

#: A receiver lists at most 70 transmitters. The rest is room for those that were replaced.
MAX_KNOWN = 500
#: How far a receiver's clock may be ahead of ours.
CLOCK_TOLERANCE_S = 60
_RECENT_FRAMES = 1000
_DAY_S = 86_400


class Backlog(NamedTuple):
    """The frames that a receiver has sent at the start of a connection."""

    arrived_at: datetime
    #: Nothing shows which of the frames were dated before the clock was set, and which after.
    was_clock_set: bool


class TransmitterRegistry:
    """The known transmitters, with what is needed to detect duplicate, late and missing notifications.

    Names and sequence numbers are saved across restarts, because the receiver sends its backlog before the
    driver can send any request.
    """

    def __init__(self, position: Json | None) -> None:
        position = deepcopy(position or {})
        self.names: dict[str, str | None] = position.get("names", {})
        self._serials: dict[str, int] = position.get("serials", {})
        self._numbers = SerialNumbers(**position.get("numbers", {}))
        #: For each transmitter: the time and connection state of its latest status, and checksums of its
        #: latest frames.
        self._latest: dict[str, Json] = position.get("latest", {})
        self.clock = ReceiverClock(**position.get("clock", {"doubted_since": datetime.now(UTC).timestamp()}))
        self._counters = Counters(**position.get("counters", {}))
        self._continuity = ContinuityCheck(position.get("last_changes", {}))
        #: The frames of a backlog that are not stored yet. The receiver does not send them again.
        self.waiting = [bytes.fromhex(frame) for frame in position.get("waiting", ())]
        self._recent: deque[bytes] = deque(maxlen=_RECENT_FRAMES)
        self._numbered: deque[tuple[str, int]] = deque(maxlen=_RECENT_FRAMES)

    def register(self, session: Session, address: str) -> bool:
        """Introduce a transmitter to the service. Return False if it is new and the limit is reached."""
        if address not in self.names and len(self.names) >= MAX_KNOWN:
            return False
        session.introduce(address, name=self.names.setdefault(address, None))
        return True

    def note_connection(self, session: Session, address: str, connection: object) -> None:
        """Mark the transmitter as stale while the receiver reports it as disconnected."""
        session.presence(address, DISCONNECTED if connection == "disconnected" else None)
        if connection == "disconnected" and address in self._continuity.last_changes:
            self._continuity.note_disconnected(address)
            self._save(session)

    def expect_counter(self, session: Session, address: str, value: int) -> None:
        """Record the value of a `set_counter`, so that no frame with it counts as parts."""
        self._counters.expect(address, value)
        self._save(session)

    def keep_waiting(self, session: Session, frames: list[bytes]) -> None:
        """Save the frames that cannot be dated yet, so that they survive a crash."""
        if frames != self.waiting:
            self.waiting = frames
            self._save(session)

    def compare_clock(self, session: Session, theirs: int, is_present: bool) -> None:
        """Compare the time of a new frame with our clock. If that shows the offset, correct earlier times."""
        if correction := self.clock.note(theirs, datetime.now(UTC).timestamp(), is_present):
            for address in self._latest:
                self.register(session, address)
                session.correct_times(address, *correction)
            self._save(session)

    def start_backlog(self, session: Session, before: ReceiverClock) -> Backlog:
        """Prepare for a new connection's backlog. `before` is the clock as the previous one left it."""
        self.keep_waiting(session, [])
        self._continuity.note_new_connection()
        has_moved = abs(self.clock.offset_s - before.offset_s) > CLOCK_TOLERANCE_S
        return Backlog(datetime.now(UTC), was_clock_set=has_moved and before.is_measured)

    def store(
        self,
        session: Session,
        frame: bytes,
        data: Json,
        request: bytes | None = None,
        *,
        backlog: Backlog | None = None,
    ) -> bool:
        """Store a registered transmitter's frame. Return False if it is late, or is not stored."""
        address = data["ieee_address"]
        if self._counters.is_outdated(data):
            return False
        if "user_name" in data:
            self.names[address] = data["user_name"]
            self.register(session, address)
        if "sequence" in data and data["time_plausible"] and not backlog and frame not in self._recent:
            self.compare_clock(session, data["time_raw"], is_present=False)
        time, warnings = self._time_of(data, backlog)
        provisional_time = self._provisional_time(data)
        dated = provisional_time or time
        latest = self._latest.setdefault(address, {})
        if "time" in data and self._is_duplicate(latest, frame, data, time):
            if "connection" in data and "sequence" not in data:
                self._continuity.note_status(session, data, dated, is_next=False, is_backlog=False)
            return False
        is_late = "sequence" in data and self._is_late(latest, data, time)
        is_next = "sequence" in data and self._numbers.is_next(address, data["sequence"])
        if is_late:
            warnings.append(f"sequence: number {data['sequence']} came after a later one")
        elif "sequence" in data and (gap := self._numbers.note(address, data["sequence"])):
            warnings.append(gap)
        if "sequence" in data:
            self._numbered.append((address, data["sequence"]))
        if "connection" in data and not is_late:
            warnings += _track_clock(latest, data, time)
            latest["status"] = zlib.crc32(frame)
        if not is_late and (serial := data.get("serial")):
            if serial["hex"] and self._serials.get(address) == serial["sequence"]:
                warnings.append(f"serial: still has number {serial['sequence']}, so it is not new data")
            if serial["hex"]:
                self._serials[address] = serial["sequence"]
        counter = data.get("sequence") if time else None
        session.store(
            frame,
            request,
            device=address,
            data=data,
            always=True,
            time=time or (backlog.arrived_at if backlog else None),
            warnings=warnings,
            counter=counter,
            is_late=is_late,
            context=self._counters.note(data),
            provisional_time=provisional_time,
        )
        if "connection" in data and not is_late:
            self._continuity.note_status(session, data, dated, is_next=is_next, is_backlog=bool(backlog))
        if data.keys() & {"connection", "user_name", "time"}:
            self._save(session)
        return not is_late

    def _save(self, session: Session) -> None:
        session.remember(
            {
                "names": self.names,
                "serials": self._serials,
                "latest": self._latest,
                "numbers": asdict(self._numbers),
                "clock": asdict(self.clock),
                "counters": asdict(self._counters),
                "last_changes": self._continuity.last_changes,
                "waiting": [frame.hex() for frame in self.waiting],
            }
        )

    def _time_of(self, data: Json, backlog: Backlog | None) -> tuple[datetime | None, list[str]]:
        """Return the frame's time by our clock, or None if it must go by its arrival, and any warning."""
        if not data.get("time_plausible"):
            return None, []
        if backlog and backlog.was_clock_set:
            return None, ["time: the receiver's clock was set while the link was down; go by arrival time"]
        if data["time_raw"] + self.clock.offset_s - datetime.now(UTC).timestamp() > CLOCK_TOLERANCE_S:
            return None, ["time: is in the future; check the receiver's clock, and go by arrival time"]
        return self.clock.our_time(data["time_raw"]), []

    def _provisional_time(self, data: Json) -> datetime | None:
        """Return the frame's time by the assumed offset, if that offset is in doubt."""
        is_provisional = data.get("time_plausible") and self.clock.doubted_since is not None
        return self.clock.our_time(data["time_raw"]) if is_provisional else None

    def _is_duplicate(self, latest: Json, frame: bytes, data: Json, time: datetime | None) -> bool:
        """Return whether the frame is a duplicate, and remember it for later checks.

        Times have a resolution of one second. Equal frames without a sequence number are therefore duplicates
        only if no other frame came between them.
        """
        if "sequence" in data and time:
            if frame in self._recent:
                return True
            self._recent.append(frame)
        kind, checksum = "status" if "connection" in data else "counter", zlib.crc32(frame)
        if kind == "counter" and latest.get(kind) != checksum:
            latest[kind] = checksum
            return False
        return latest.get(kind) == checksum

    def _is_late(self, latest: Json, data: Json, time: datetime | None) -> bool:
        """Return whether the frame was overtaken by a later one.

        That is the case if its number is lower than the last, has not been seen before, and either fills a
        gap or has no later time. Any other lower number means that the receiver has restarted.
        """
        address, number = data["ieee_address"], data["sequence"]
        if not self._numbers.is_behind(address, number) or (address, number) in self._numbered:
            return False
        fills_gap = any(other == address and earlier < number for other, earlier in self._numbered)
        return fills_gap or not time or data["time_raw"] <= latest.get("time", 0)


def _track_clock(latest: Json, data: Json, time: datetime | None) -> list[str]:
    """Record a status's time and connection state, and return a warning if the clock went backwards.

    There is no warning after a disconnection, because a change during a radio outage correctly has an earlier
    time than the disconnection.
    """
    behind = latest.get("time", 0) - data["time_raw"] if time and latest.get("is_connected") else 0
    # The backlog can arrive after a reply and be days old, which does not mean that the clock is wrong.
    if behind > _DAY_S and "sequence" in data and not latest.get("is_numbered"):
        behind = 0
    latest["is_numbered"] = "sequence" in data
    latest |= {"is_connected": data["connection"] != "disconnected"} | (
        {"time": data["time_raw"]} if time else {}
    )
    if behind <= CLOCK_TOLERANCE_S:
        return []
    return [f"time: is {behind} s earlier than that of the previous status; check the receiver's clock"]
