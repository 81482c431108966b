"""Decides whether a transmitter's statuses show that none of its changes was missed.

An empty backlog and equal lamps are not certain: a receiver that was without power gives the same.
"""

import zlib
from datetime import UTC, datetime, timedelta

from codec.base import Json
from integrations.bridge.driver import Session

#: A reply with an older time than this is dated with a change, and not with the present.
_PRESENT = timedelta(seconds=60)


class ContinuityCheck:
    """Compares each status with the transmitter's last known change, and reports the result."""

    def __init__(self, saved: dict[str, list[int]]) -> None:
        #: For each connected transmitter: the receiver's time of that change, and a checksum of its lamps.
        self.last_changes = saved
        #: The time of that change, if it came in this connection's backlog.
        self._from_backlog: dict[str, datetime] = {}

    def note_new_connection(self) -> None:
        self._from_backlog.clear()

    def note_disconnected(self, address: str) -> None:
        """Forget the last change, because the receiver itself cannot see the transmitter."""
        self.last_changes.pop(address, None)

    def note_status(
        self, session: Session, data: Json, time: datetime | None, *, is_next: bool, is_backlog: bool
    ) -> None:
        """Check a status. `time` is None if it cannot be dated, and `is_next` if no number was skipped."""
        address, lamps = data["ieee_address"], zlib.crc32(repr(data["tower"]).encode())
        last, change = self.last_changes.get(address), [data["time_raw"], lamps]
        is_reply = "sequence" not in data
        if is_reply and last and last != change and last[1] == lamps:
            # It may have changed and changed back. The next notification's number will tell.
            if time and abs(datetime.now(UTC) - time) <= _PRESENT:
                session.continuity(address, None, time)
            return
        # A reply has the time of the last change (section 5.3.4).
        is_unbroken = bool(last and time) and (last == change if is_reply else is_next)
        since = self._from_backlog.pop(address, None)
        session.continuity(address, is_unbroken, time, unknown_since=None if is_unbroken else since)
        if is_backlog and time and not is_reply:
            self._from_backlog[address] = time
        self.last_changes[address] = change
        if data["connection"] == "disconnected":
            self.note_disconnected(address)
