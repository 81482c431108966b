"""What ChirpStack's `txack`, `ack` and `log` events say about a queued packet."""

from integrations.http import excerpt
from integrations.network.chirpstack.common import CamelModel
from integrations.network.events import Step
from integrations.network.fields import Tags, Text, reference

_LOG_CODES: dict[str | None, tuple[Step, str]] = {
    "DOWNLINK_PAYLOAD_SIZE": ("failed", "ChirpStack discarded the packet as too long for the data rate"),
    "F_CNT_DOWN": ("failed", "ChirpStack discarded the packet because of its frame counter"),
    "EXPIRED": ("expired", "the packet expired in ChirpStack's queue"),
    "DOWNLINK_GATEWAY": ("trouble", "the gateway could not transmit"),
    # We send raw bytes, so this is about another sender's packet and must not fail ours.
    "DOWNLINK_CODEC": ("trouble", "ChirpStack's codec could not encode a downlink"),
}


class Report(CamelModel):
    queue_item_id: Text | None = None
    gateway_id: Text | None = None
    code: Text | None = None
    description: Text | None = None
    context: Tags | None = None

    def reference(self) -> str | None:
        return reference(self.queue_item_id or (self.context or {}).get("queue_item_id"))

    def outcome(self, event: str, acknowledged: bool) -> tuple[Step, str] | None:
        """Return the step and its description, or None for a log event that is not about a downlink."""
        if event == "txack":
            gateway = f"gateway {self.gateway_id}" if self.gateway_id else "a gateway"
            return "sent", excerpt(f"{gateway} took the packet for transmission")
        if event == "ack" and acknowledged:
            return "acknowledged", "the device's radio acknowledged the packet"
        if event == "ack":
            return "failed", "the device did not acknowledge the packet, and ChirpStack will not repeat it"
        if self.code not in _LOG_CODES:
            return None
        step, meaning = _LOG_CODES[self.code]
        context = sorted((self.context or {}).items())
        facts = ", ".join([self.code or "", *(f"{key} {text}" for key, text in context if key[-3:] != "_id")])
        return step, excerpt(f"{meaning} ({facts}): {self.description or ''}".removesuffix(": "))
