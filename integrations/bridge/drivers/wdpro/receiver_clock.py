"""Measures how far a receiver's clock is from ours. The protocol has no command that reads or sets it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

#: Times are whole seconds, and a frame needs time to reach us. A smaller difference is not corrected.
_NOISE_S = 5
#: A delay does not stay the same for this long, so a difference that does is that of the clocks.
_STEADY_S = 30


class Correction(NamedTuple):
    """The frames that have arrived since this time were dated too early by `step_s`."""

    since: datetime
    step_s: int


@dataclass(slots=True)
class ReceiverClock:
    """Converts a receiver's times to ours. Its fields are saved across restarts. Times are Unix seconds."""

    #: Since when the offset is in doubt: from the start, or from a frame that disagrees with it.
    doubted_since: float | None
    #: Positive if the receiver's clock is slow.
    offset_s: int = 0
    is_measured: bool = False
    #: The time and the lag of the first of the latest frames that have the same unexpected lag.
    first: tuple[int, int] | None = None

    def our_time(self, theirs: int) -> datetime:
        return datetime.fromtimestamp(theirs + self.offset_s, UTC)

    def agrees(self, theirs: int, now: float) -> bool:
        """Return whether the known offset makes this time the present."""
        return abs(int(now) - theirs - self.offset_s) <= _NOISE_S

    def note(self, theirs: int, now: float, is_present: bool) -> Correction | None:
        """Compare the time of a frame that has just arrived, and return what that corrects.

        Unless the time is known to be the receiver's present, the frame may have been delayed.
        """
        lag, before_s = int(now) - theirs, self.offset_s
        if not self.agrees(theirs, now):
            if self.first is None or abs(lag - self.first[1]) > _NOISE_S:
                self.first = theirs, lag
                if self.is_measured:  # It may have been set just now, so earlier frames keep their times.
                    self.doubted_since = now
            if not is_present and theirs - self.first[0] < _STEADY_S:
                return None
            self.offset_s = lag if abs(lag) > _NOISE_S else 0
        since = self.doubted_since
        self.doubted_since, self.first, self.is_measured = None, None, True
        if since is None or self.offset_s == before_s:
            return None
        return Correction(datetime.fromtimestamp(since, UTC), self.offset_s - before_s)
