"""Decides when to reopen a port on which no device gives a good reply. It does no I/O."""

import math
from collections.abc import Collection

from integrations.backoff import delay_s

#: After this many requests in a row without a good reply, the port may be the cause.
REOPEN_AFTER = 3
_FIRST_INTERVAL_S = 2


class Reopening:
    """Records which devices on a link answer. Devices are given by their IDs."""

    def __init__(self, retry_max_s: float) -> None:
        self._max_interval_s = 2 * retry_max_s
        #: The requests that failed since the last good frame: how many, their devices, and the last error.
        self._tries = 0
        self._failing: set[str] = set()
        self._last_error = ""
        #: The devices that have sent a good frame since the port was opened, and have not stopped since.
        self._heard: set[str] = set()
        self._quiet_since = self._allowed_at = -math.inf
        self._reopenings = 0

    def note_opened(self, now: float) -> None:
        self._heard.clear()
        self._start_again(now)

    def note_good_frame(self, device: str, now: float) -> None:
        self._heard.add(device)
        self._start_again(now)

    def note_failure(self, device: str, error: Exception) -> None:
        self._tries += 1
        self._failing.add(device)
        self._last_error = str(error)

    def take_devices_to_ask(self, polled: Collection[str]) -> set[str]:
        """Return the devices to poll at once, because another has just stopped answering.

        They show whether the port still works, and their next poll may be hours away.
        """
        if self._tries < REOPEN_AFTER or self._failing.isdisjoint(self._heard):
            return set()
        self._heard -= self._failing
        return set(polled) - self._failing

    def reason(self, polled: Collection[str], max_silence_s: float, now: float) -> str | None:
        """Return why the port must be reopened now, or None.

        `max_silence_s` is the longest normal silence of the devices that send by themselves, or infinite.
        """
        if now < self._allowed_at:
            return None
        if self._tries >= REOPEN_AFTER:
            is_due = self._failing.issuperset(polled)
        else:
            is_due = not polled and now - self._quiet_since > REOPEN_AFTER * max_silence_s
        last = f" ({self._last_error})" if self._tries else ""
        return f"no reply from any device, so the link reconnects{last}" if is_due else None

    def note_reopening(self, now: float) -> None:
        """Hold back the next reopening, for longer if the previous one was recent."""
        is_recent = now < self._allowed_at + self._max_interval_s
        self._reopenings = self._reopenings + 1 if is_recent else 1
        self._allowed_at = now + delay_s(self._reopenings, _FIRST_INTERVAL_S, self._max_interval_s)

    def _start_again(self, now: float) -> None:
        self._tries, self._quiet_since = 0, now
        self._failing.clear()
