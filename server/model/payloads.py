"""A payload's encodings in a reply, and the LoRaWAN ports that it may use."""

import base64
from typing import TypedDict

#: LoRaWAN keeps port 0 and the ports from 224 for itself.
APPLICATION_PORTS = range(1, 224)


class PayloadEncodings(TypedDict):
    hex: str
    base64: str


def payload_encodings(payload: bytes) -> PayloadEncodings:
    return PayloadEncodings(hex=payload.hex(), base64=base64.b64encode(payload).decode())
