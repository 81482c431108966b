"""The headers of Standard Webhooks, with its symmetric signature."""

import base64
import hashlib
import hmac
import time
from collections.abc import Sequence
from contextlib import suppress

from codec.base import Json

MIN_KEY_BYTES = 24
_PREFIX = "whsec_"


def key_of(secret: str) -> bytes:
    text = secret.removeprefix(_PREFIX).rstrip("=")
    with suppress(ValueError):
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        if secret.startswith(_PREFIX) and len(key) >= MIN_KEY_BYTES:
            return key
    raise ValueError(f"must be {_PREFIX} and the base64 of {MIN_KEY_BYTES} or more random bytes")


def message_id(event: Json) -> str:
    """Every store counts its events from 1, so the digest tells one installation's from another's."""
    digest = hashlib.sha256(f"{event['device']} {event['received_at']}".encode()).hexdigest()
    return f"evt_{event['id']}_{event['revision']}_{digest[:16]}"


def standard_headers(event: Json, body: bytes, keys: Sequence[bytes]) -> dict[str, str]:
    """The time is the attempt's, or a receiver would take an event from a backlog for a replay attack."""
    name, now = message_id(event), str(int(time.time()))
    headers = {"webhook-id": name, "webhook-timestamp": now}
    if keys:
        digests = (hmac.digest(key, f"{name}.{now}.".encode() + body, "sha256") for key in keys)
        headers["webhook-signature"] = " ".join(f"v1,{base64.b64encode(one).decode()}" for one in digests)
    return headers
