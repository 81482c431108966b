"""What The Things Stack's `downlink_*` messages say about a queued packet."""

import re
from typing import Any

from integrations.http import excerpt
from integrations.network.events import Step
from integrations.network.fields import Entries, Model, Text, reference

CORRELATION_PREFIX = "fieldcodec:downlink:"
OUTCOMES: dict[str, tuple[Step, str]] = {
    "downlink_queued": ("queued", "The Things Stack queued the packet"),
    "downlink_sent": ("sent", "The Things Stack sent the packet to a gateway"),
    "downlink_ack": ("acknowledged", "the device's radio acknowledged the packet"),
    "downlink_nack": (
        "retrying",
        "the device did not acknowledge the packet; The Things Stack may repeat it",
    ),
    "downlink_failed": ("failed", "The Things Stack gave up on the packet"),
}
_MAX_CAUSES = 3


class Error(Model):
    name: Text | None = None
    message_format: Text | None = None
    attributes: dict[str, Any] | None = None
    cause: "Error | None" = None

    def describe(self, depth: int = 1) -> str:
        """Return the error and its first causes as one line of text."""
        attributes = self.attributes or {}
        text = re.sub(
            r"\{(\w+)\}", lambda name: str(attributes.get(name[1], name[0]))[:80], self.message_format or ""
        )
        description = f"{text} ({self.name})" if text and self.name else text or self.name or "no cause given"
        return (
            f"{description}: {self.cause.describe(depth + 1)}"
            if self.cause and depth < _MAX_CAUSES
            else description
        )


class Downlink(Model):
    correlation_ids: Entries[Text] | None = None


class Report(Downlink):
    """The content of a `downlink_*` message.

    A `downlink_failed` holds the packet and an error. In the others, the content is the packet itself.
    """

    downlink: Downlink | None = None
    error: Error | None = None

    def reference(self, envelope_ids: list[str] | None) -> str | None:
        # The envelope may also carry the IDs of other packets, so the packet's own come first.
        ids = (self.downlink or self).correlation_ids or envelope_ids or ()
        ours = {
            correlation_id.removeprefix(CORRELATION_PREFIX)
            for correlation_id in ids
            if correlation_id.startswith(CORRELATION_PREFIX)
        }
        return reference(ours.pop()) if len(ours) == 1 else None

    def outcome(self, kind: str) -> tuple[Step, str]:
        step, meaning = OUTCOMES[kind]
        return step, excerpt(f"{meaning}: {self.error.describe()}") if self.error else meaning
