"""A payload's encodings in a reply, and the LoRaWAN ports that it may use."""

import base64

from codec.base import Json

#: LoRaWAN keeps port 0 and the ports from 224 for itself.
APPLICATION_PORTS = range(1, 224)


def payload_encodings(payload: bytes) -> Json:
    return {"hex": payload.hex(), "base64": base64.b64encode(payload).decode()}
