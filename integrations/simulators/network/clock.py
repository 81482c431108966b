"""Simulated time, and the timestamps of events."""

from datetime import UTC, datetime, timedelta

_TICK = timedelta(microseconds=1)


class Clock:
    """A simulation's clock.

    With a `start` in the past, timestamps follow simulated time until it reaches the present. After that, and
    without a `start`, they are real time. No event is therefore dated in the future, at any speed.
    """

    def __init__(self, start: datetime | None = None) -> None:
        if start is not None and start.tzinfo is None:
            raise ValueError("start needs a time zone")
        self.seconds = 0.0
        self._start = start and start.astimezone(UTC)
        self._last = datetime.min.replace(tzinfo=UTC)

    @property
    def behind_s(self) -> float:
        """How many seconds simulated time is behind the present."""
        if self._start is None:
            return 0
        return max((datetime.now(UTC) - self._start).total_seconds() - self.seconds, 0)

    def use_real_time(self) -> None:
        self._start = None

    def stamp(self) -> datetime:
        """Return a timestamp that is later than every earlier one."""
        if self._start and self.behind_s:
            time = self._start + timedelta(seconds=self.seconds)
        else:
            self.use_real_time()
            time = datetime.now(UTC)
        self._last = max(time, self._last + _TICK)
        return self._last
