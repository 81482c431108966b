"""The limits that a broker announces. It would disconnect a client that exceeds them."""

from dataclasses import dataclass
from typing import Any, Self

from integrations.mqtt.errors import PublishDenied, PublishRefused


def packet_bytes(topic: str, payload: bytes) -> int:
    """Return the size of an MQTT 5 PUBLISH packet at QoS 1 with no properties."""
    # Includes the packet ID and the properties' length.
    rest = 2 + len(topic.encode()) + 2 + 1 + len(payload)
    return 1 + (rest.bit_length() + 6) // 7 + rest


@dataclass(frozen=True, slots=True)
class Limits:
    """A broker's limits. The defaults apply to those that its CONNACK omits (MQTT 5, section 3.2.2.3)."""

    in_flight: int = 65_535
    packet_bytes: int = 268_435_460
    qos: int = 2
    retains: bool = True
    shares: bool = True

    @classmethod
    def from_properties(cls, properties: Any) -> Self:
        names = {
            "in_flight": "ReceiveMaximum",
            "packet_bytes": "MaximumPacketSize",
            "qos": "MaximumQoS",
            "retains": "RetainAvailable",
            "shares": "SharedSubscriptionAvailable",
        }
        return cls(
            **{key: getattr(properties, name) for key, name in names.items() if hasattr(properties, name)}
        )

    def check(self, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        """Raise PublishDenied or PublishRefused if the broker would not accept this message."""
        if qos > self.qos:
            raise PublishDenied(f"the broker does not offer QoS {qos}")
        if retain and not self.retains:
            raise PublishDenied("the broker does not retain messages")
        if (size := packet_bytes(topic, payload)) > self.packet_bytes:
            raise PublishRefused(f"the packet has {size} bytes; the broker's limit is {self.packet_bytes}")
