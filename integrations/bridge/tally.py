"""A link's counts and last error, and a log that a lasting fault cannot flood."""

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


class Tally:
    def __init__(self, name: str) -> None:
        #: Every key is there from the start, so that another thread can copy it at any time.
        self.counts = dict.fromkeys(COUNTS, 0)
        self.last_error: Json | None = None
        self._name = name
        self._logged_at: dict[str, float] = {}
        self._unlogged: Counter[str] = Counter()
        self._open: set[str] = set()

    def problem(self, subject: str, reason: str, unexpected: BaseException | None = None) -> None:
        """Each subject is logged once in `LOG_PERIOD_S`, even if its trouble comes and goes."""
        message = f"{subject}: {reason}" if subject else reason
        moment = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        self.last_error = {"time": moment, "message": message}
        now = time.monotonic()
        if now - self._logged_at.get(subject, -LOG_PERIOD_S) < LOG_PERIOD_S:
            self._unlogged[subject] += 1
            return
        self._logged_at[subject] = now
        self._open.add(subject)
        more = (
            f" (and {count} faults since the last line)" if (count := self._unlogged.pop(subject, 0)) else ""
        )
        log.warning("link %s: %s%s", self._name, message, more, exc_info=unexpected)

    def recovered(self, subject: str) -> None:
        if subject in self._open:
            self._open.remove(subject)
            log.info("link %s: %s works again", self._name, subject or "the line")
