"""A receiver's transmitters: who they are, and what their frames become."""

import zlib
from collections import deque
from copy import deepcopy
from dataclasses import asdict
from datetime import UTC, datetime

from codec.base import Json
from codec.wdpro.tower import DISCONNECTED
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdpro.numbers import SerialNumbers

#: A receiver lists 70. The rest is room for those that were replaced.
MAX_KNOWN = 500
#: How far a receiver's clock may be ahead of ours.
CLOCK_TOLERANCE_S = 60
_RECENT_FRAMES = 1000
_DAY_S = 86_400


class Fleet:
    """Names and numbers are kept over restarts, since a backlog comes before anything can be asked."""

    def __init__(self, position: Json | None) -> None:
        position = deepcopy(position or {})
        self.names: dict[str, str | None] = position.get("names", {})
        self._serials: dict[str, int] = position.get("serials", {})
        self._numbers = SerialNumbers(**position.get("numbers", {}))
        #: For each transmitter, its latest status's time and connection, and checksums of its latest frames.
        self._latest: dict[str, Json] = position.get("latest", {})
        self._recent: deque[bytes] = deque(maxlen=_RECENT_FRAMES)
        self._numbered: deque[tuple[str, int]] = deque(maxlen=_RECENT_FRAMES)

    def meet(self, session: Session, address: str) -> bool:
        """False if there is no room for another transmitter."""
        if address not in self.names and len(self.names) >= MAX_KNOWN:
            return False
        session.introduce(address, name=self.names.setdefault(address, None))
        return True

    def note_connection(self, session: Session, address: str, connection: object) -> None:
        session.presence(address, DISCONNECTED if connection == "disconnected" else None)

    def take(self, session: Session, frame: bytes, data: Json, request: bytes | None = None) -> bool:
        """Store a frame of a transmitter that has been met. False if it is a repeat, or is late."""
        address, warnings = data["ieee_address"], []
        if "user_name" in data:
            self.names[address] = data["user_name"]
            self.meet(session, address)
        time = datetime.fromtimestamp(data["time_raw"], UTC) if data.get("time_plausible") else None
        if time and (time - datetime.now(UTC)).total_seconds() > CLOCK_TOLERANCE_S:
            warnings.append("time: is in the future; check the receiver's clock, and go by arrival time")
            time = None
        latest = self._latest.setdefault(address, {})
        if "time" in data and self._is_repeat(latest, frame, data, time):
            return False
        is_late = "sequence" in data and self._is_late(latest, data, time)
        if is_late:
            warnings.append(f"sequence: number {data['sequence']} came after a later one")
        elif "sequence" in data and (gap := self._numbers.note(address, data["sequence"])):
            warnings.append(gap)
        if "sequence" in data:
            self._numbered.append((address, data["sequence"]))
        if "connection" in data and not is_late:
            warnings += _follow_clock(latest, data, time)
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
            time=time,
            warnings=warnings,
            counter=counter,
            is_late=is_late,
        )
        if data.keys() & {"connection", "user_name", "time"}:
            kept = {"names": self.names, "serials": self._serials, "latest": self._latest}
            session.remember(kept | {"numbers": asdict(self._numbers)})
        return not is_late

    def _is_repeat(self, latest: Json, frame: bytes, data: Json, time: datetime | None) -> bool:
        """Times are whole seconds, so equal frames without a number are one only if nothing came between."""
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
        """A lower number that is new to us, and not dated later.

        Any other shows that the receiver restarted.
        """
        address, number = data["ieee_address"], data["sequence"]
        if not self._numbers.is_behind(address, number) or (address, number) in self._numbered:
            return False
        fills_gap = any(other == address and earlier < number for other, earlier in self._numbered)
        return fills_gap or not time or data["time_raw"] <= latest.get("time", 0)


def _follow_clock(latest: Json, data: Json, time: datetime | None) -> list[str]:
    """A change from a radio gap is rightly dated before the disconnection that it follows."""
    behind = latest.get("time", 0) - data["time_raw"] if time and latest.get("is_connected") else 0
    # A backlog can follow a reply, and be days old.
    if behind > _DAY_S and "sequence" in data and not latest.get("is_numbered"):
        behind = 0
    latest["is_numbered"] = "sequence" in data
    latest |= {"is_connected": data["connection"] != "disconnected"} | (
        {"time": data["time_raw"]} if time else {}
    )
    if behind <= CLOCK_TOLERANCE_S:
        return []
    return [f"time: is {behind} s before that of the status before it; check the receiver's clock"]
