"""A receiver's transmitters: who they are, and what their frames become."""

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


class Fleet:
    """Names and numbers are kept over restarts, since a backlog comes before anything can be asked."""

    def __init__(self, position: Json | None) -> None:
        position = deepcopy(position or {})
        self.names: dict[str, str | None] = position.get("names", {})
        self._serials: dict[str, int] = position.get("serials", {})
        self._numbers = SerialNumbers(**position.get("numbers", {}))
        self._recent: deque[bytes] = deque(maxlen=_RECENT_FRAMES)

    def meet(self, session: Session, address: str) -> bool:
        """False if there is no room for another transmitter."""
        if address not in self.names and len(self.names) >= MAX_KNOWN:
            return False
        session.introduce(address, name=self.names.setdefault(address, None))
        return True

    def note_connection(self, session: Session, address: str, connection: object) -> None:
        session.presence(address, DISCONNECTED if connection == "disconnected" else None)

    def take(self, session: Session, frame: bytes, data: Json, request: bytes | None = None) -> bool:
        """Store a frame of a transmitter that has been met. False if it only repeats an earlier one."""
        address, warnings = data["ieee_address"], []
        if "user_name" in data:
            self.names[address] = data["user_name"]
            self.meet(session, address)
        time = datetime.fromtimestamp(data["time_raw"], UTC) if data.get("time_plausible") else None
        if time and (time - datetime.now(UTC)).total_seconds() > CLOCK_TOLERANCE_S:
            warnings.append("time: is in the future; check the receiver's clock, and go by arrival time")
            time = None
        if "time" in data:
            # Without a sound time, equal frames may be different events, unless one follows the other.
            if frame in (self._recent if time else list(self._recent)[-1:]):
                return False
            self._recent.append(frame)
        if "sequence" in data and (gap := self._numbers.note(address, data["sequence"])):
            warnings.append(gap)
        if serial := data.get("serial"):
            if serial["hex"] and self._serials.get(address) == serial["sequence"]:
                warnings.append(f"serial: still has number {serial['sequence']}, so it is not new data")
            if serial["hex"]:
                self._serials[address] = serial["sequence"]
        counter = data.get("sequence", 0) if time else None
        session.store(
            frame,
            request,
            device=address,
            data=data,
            always=True,
            time=time,
            warnings=warnings,
            counter=counter,
        )
        if "connection" in data or "user_name" in data:
            session.remember(
                {"names": dict(self.names), "serials": dict(self._serials), "numbers": asdict(self._numbers)}
            )
        return True
