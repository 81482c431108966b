"""Limits delivery for a short time after a broker comes back, to protect its subscribers.

A backlog fills the queue of a subscriber that has not reconnected yet within a second. The broker then drops
messages for it, but still acknowledges them.
"""

import time

from integrations.outputs.destination import Verdict

#: With one state message each, this stays under the 1,000 messages that Mosquitto queues for a subscriber by
#: default.
MAX_ITEMS = 400


class GracePeriod:
    def __init__(self, seconds: float) -> None:
        self._until = time.monotonic() + seconds
        self._left = MAX_ITEMS

    def allow(self, wanted: int) -> int:
        """Return how many of the `wanted` items may be sent now."""
        if time.monotonic() >= self._until:
            return wanted
        allowed = min(wanted, self._left)
        self._left -= allowed
        return allowed

    def verdict(self) -> Verdict:
        """Return the verdict for the first item that has to wait."""
        reason = (
            "the broker has just come back, so the backlog waits for subscribers to reconnect; see grace_s"
        )
        return Verdict("outage", reason, max(self._until - time.monotonic(), 0))
