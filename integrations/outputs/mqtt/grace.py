"""Sparing the subscribers of a broker that is just back.

It confirms what it drops for those that are still away, and a backlog fills their queues in a second.
"""

import time

from integrations.outputs.destination import Verdict

#: With a state each, they stay under the 1,000 messages that Mosquitto keeps for a subscriber by default.
MOST_ITEMS = 400


class Grace:
    def __init__(self, seconds: float) -> None:
        self._until = time.monotonic() + seconds
        self._left = MOST_ITEMS

    def allow(self, wanted: int) -> int:
        """How many of so many items may go now."""
        if time.monotonic() >= self._until:
            return wanted
        allowed = min(wanted, self._left)
        self._left -= allowed
        return allowed

    def verdict(self) -> Verdict:
        """On the first of the others."""
        reason = "the broker is just back, so the backlog waits for its subscribers to return; see grace_s"
        return Verdict("outage", reason, max(self._until - time.monotonic(), 0))
