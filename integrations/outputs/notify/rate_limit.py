"""Limits the rate of messages, so that a flood of conditions becomes a few summaries."""

from collections.abc import Sequence
from typing import NamedTuple

from codec.base import Json
from integrations.outputs.notify.reports import condition_key, is_urgent

#: A condition counts as flapping once this many of its starts and ends were reported within an hour.
_FLAPS_AFTER = 4
_HOUR_S = 3600


class _Limit(NamedTuple):
    #: `burst` messages are sent without a pause. After that, each pause is twice as long as the last, up to
    #: `max_pause_factor` times the first pause.
    burst: int
    max_pause_factor: int


#: Each category has its own limit, so that the warnings of an outage or a flapping value cannot delay a new
#: alarm, and other alarms cannot delay a gas, process or system alarm.
_LIMITS = {
    "urgent": _Limit(10, 10),
    "alarm": _Limit(10, 10),
    "warning": _Limit(6, 120),
    "flapping": _Limit(1, 60),
}


class RateLimiter:
    """Decides when the next message may be sent to one target.

    Times are Unix seconds. `sent` is plain JSON with each category's message count and last message time.
    """

    def __init__(self, first_pause_s: float, sent: Json) -> None:
        self.sent = sent
        self._first_pause_s = first_pause_s
        self._reported: dict[tuple[str | None, str], list[float]] = {}

    def wait_s(self, notices: Sequence[Json], now: float) -> float:
        """Return the seconds until the most urgent notice may be sent. The others are sent with it."""
        return min(self._wait_s(category, now) for category in self._categories(notices, now))

    def record_sent(self, notices: Sequence[Json], now: float) -> None:
        for category in self._categories(notices, now):
            self.sent[category] = [self._count(category, now) + 1, now]
        self._reported = {key: times for key, times in self._reported.items() if times[-1] > now - _HOUR_S}
        # Only plain starts and ends are flapping. A notice with a `change` is news each time.
        for key in (condition_key(notice) for notice in notices if "change" not in notice):
            self._reported[key] = [*self._reported.get(key, ()), now][-_FLAPS_AFTER:]

    def _categories(self, notices: Sequence[Json], now: float) -> set[str]:
        return {self._category(notice, now) for notice in notices}

    def _category(self, notice: Json, now: float) -> str:
        times = self._reported.get(condition_key(notice), [])
        if "change" not in notice and len(times) == _FLAPS_AFTER and times[0] > now - _HOUR_S:
            return "flapping"
        return "urgent" if is_urgent(notice) else str(notice["data"]["severity"])

    def _count(self, category: str, now: float) -> int:
        """Return the category's message count.

        It restarts from 0 after twice the longest pause without a message, or when the clock is set back.
        """
        count, last = self.sent.get(category, (0, 0))
        return (
            int(count)
            if 0 <= now - last < 2 * _LIMITS[category].max_pause_factor * self._first_pause_s
            else 0
        )

    def _wait_s(self, category: str, now: float) -> float:
        excess = self._count(category, now) - _LIMITS[category].burst
        if excess < 0:
            return 0
        pause_s = self._first_pause_s * min(2 ** min(excess, 16), _LIMITS[category].max_pause_factor)
        return float(max(self.sent[category][1] + pause_s - now, 0))
