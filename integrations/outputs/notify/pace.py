"""How soon the next message may follow, so that a flood becomes a few summaries."""

from collections.abc import Sequence
from typing import NamedTuple

from codec.base import Json
from integrations.outputs.notify.messages import subject_of

#: A condition flaps once this many of its starts and ends have been told within the hour.
_FLAPS_AFTER = 4
_HOUR_S = 3600


class _Lane(NamedTuple):
    #: So many messages go at once. Then each pause is twice the last, up to this many first pauses.
    free: int
    longest: int


#: Apart, so that neither an outage's warnings nor a flapping value holds up a new alarm.
_LANES = {"alarm": _Lane(10, 10), "warning": _Lane(6, 120), "flapping": _Lane(1, 60)}


class Pace:
    """Times are Unix seconds. `sent` is plain JSON: for each lane, its count and its last message's time."""

    def __init__(self, first_pause_s: float, sent: Json) -> None:
        self.sent = sent
        self._first_pause_s = first_pause_s
        self._told: dict[tuple[str, str], list[float]] = {}

    def wait_s(self, notices: Sequence[Json], now: float) -> float:
        """Until the most urgent of them is due. The others go along with it."""
        return min(self._wait_s(lane, now) for lane in self._lanes(notices, now))

    def note_sent(self, notices: Sequence[Json], now: float) -> None:
        for lane in self._lanes(notices, now):
            self.sent[lane] = [self._count(lane, now) + 1, now]
        self._told = {key: times for key, times in self._told.items() if times[-1] > now - _HOUR_S}
        for notice in notices:
            key = subject_of(notice)
            self._told[key] = [*self._told.get(key, ()), now][-_FLAPS_AFTER:]

    def _lanes(self, notices: Sequence[Json], now: float) -> set[str]:
        def flaps(notice: Json) -> bool:
            times = self._told.get(subject_of(notice), [])
            return len(times) == _FLAPS_AFTER and times[0] > now - _HOUR_S

        return {"flapping" if flaps(notice) else notice["data"]["severity"] for notice in notices}

    def _count(self, lane: str, now: float) -> int:
        """It starts anew after two of the longest pauses without a message, or when the clock is set back."""
        count, last = self.sent.get(lane, (0, 0))
        return int(count) if 0 <= now - last < 2 * _LANES[lane].longest * self._first_pause_s else 0

    def _wait_s(self, lane: str, now: float) -> float:
        beyond = self._count(lane, now) - _LANES[lane].free
        if beyond < 0:
            return 0
        pause_s = self._first_pause_s * min(2 ** min(beyond, 16), _LANES[lane].longest)
        return float(max(self.sent[lane][1] + pause_s - now, 0))
