"""A link's counters, its last error, and rate-limited logging of its errors."""

import logging
import time
from collections import Counter
from datetime import UTC, datetime

from codec.base import Json

log = logging.getLogger("integrations.bridge")

COUNTS = (
    "connects",
    "disconnects",
    "hang_ups",
    "requests",
    "replies",
    "timeouts",
    "late_replies",
    "refusals",
    "errors",
    "unsolicited",
    "stray_frames",
    "noise_bytes",
    "keep_alives",
    "readings",
    "unchanged",
    "commands",
)
LOG_PERIOD_S = 600


class LinkStats:
    """Collects what a link's status shows, and logs its errors."""

    def __init__(self, name: str) -> None:
        #: All keys exist from the start, so that another thread can safely copy the dict at any time.
        self.counts = dict.fromkeys(COUNTS, 0)
        self.last_error: Json | None = None
        self._name = name
        self._logged_at: dict[str, float] = {}
        self._unlogged: Counter[str] = Counter()
        self._failing: set[str] = set()

    def record_error(self, subject: str, reason: str, unexpected: BaseException | None = None) -> None:
        """Record an error. Each subject is logged at most once in `LOG_PERIOD_S`, even if it recovers
        between.

        An empty subject means the line itself. The traceback of `unexpected` is added to the log.
        """
        message = f"{subject}: {reason}" if subject else reason
        moment = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        self.last_error = {"time": moment, "message": message}
        now = time.monotonic()
        if now - self._logged_at.get(subject, -LOG_PERIOD_S) < LOG_PERIOD_S:
            self._unlogged[subject] += 1
            return
        self._logged_at[subject] = now
        self._failing.add(subject)
        more = (
            f" (and {count} errors since the last log message)"
            if (count := self._unlogged.pop(subject, 0))
            else ""
        )
        log.warning("link %s: %s%s", self._name, message, more, exc_info=unexpected)

    def record_recovery(self, subject: str) -> None:
        """Log that the subject works again, if its error was logged."""
        if subject in self._failing:
            self._failing.remove(subject)
            log.info("link %s: %s works again", self._name, subject or "the line")
