"""Measures how far a receiver's clock is from ours. The protocol has no command that reads or sets it."""

from datetime import UTC, datetime

#: Times are whole seconds, and a frame needs time to reach us. A smaller difference is not corrected.
_NOISE_S = 5
#: A delay does not stay the same for this long, so a difference that does is that of the clocks.
_STEADY_S = 30


class ReceiverClock:
    """Converts a receiver's times to ours. All arguments are Unix times in seconds."""

    def __init__(self, offset_s: int = 0) -> None:
        #: Positive if the receiver's clock is slow.
        self.offset_s = offset_s
        #: The time and the lag of the first of the latest notifications that have the same lag.
        self._first: tuple[int, int] | None = None

    def our_time(self, theirs: int) -> datetime:
        return datetime.fromtimestamp(theirs + self.offset_s, UTC)

    def agrees(self, theirs: int, now: float) -> bool:
        """Return whether the known offset makes this time the present."""
        return abs(int(now) - theirs - self.offset_s) <= _NOISE_S

    def note_present(self, theirs: int, now: float) -> None:
        """Record a time that is known to be the receiver's present."""
        if not self.agrees(theirs, now):
            lag = int(now) - theirs
            self.offset_s = lag if abs(lag) > _NOISE_S else 0

    def note_notification(self, theirs: int, now: float) -> None:
        """Record the time of a change that is not part of a backlog. It may still have been delayed."""
        lag = int(now) - theirs
        if self._first is None or abs(lag - self._first[1]) > _NOISE_S:
            self._first = theirs, lag
        elif theirs - self._first[0] >= _STEADY_S:
            self.note_present(theirs, now)
