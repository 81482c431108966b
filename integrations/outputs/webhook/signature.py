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


def signing_key(secret: str) -> bytes:
    """Return the key in a `whsec_` secret, or raise ValueError."""
    text = secret.removeprefix(_PREFIX).rstrip("=")
    with suppress(ValueError):
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        if secret.startswith(_PREFIX) and len(key) >= MIN_KEY_BYTES:
            return key
    raise ValueError(f"must be {_PREFIX} and the base64 of {MIN_KEY_BYTES} or more random bytes")


def message_id(event: Json) -> str:
    """Return the `webhook-id` of an event.

    Every store numbers its events from 1, so a digest is added to keep the IDs of two installations apart.
    """
    digest = hashlib.sha256(f"{event['device']} {event['received_at']}".encode()).hexdigest()
    return f"evt_{event['id']}_{event['revision']}_{digest[:16]}"


def standard_headers(event: Json, body: bytes, keys: Sequence[bytes]) -> dict[str, str]:
    """Return the ID, timestamp and signature headers.

    The timestamp is that of this attempt. With the event's time, a backlog would look like a replay attack.
    """
    name, now = message_id(event), str(int(time.time()))
    headers = {"webhook-id": name, "webhook-timestamp": now}
    if keys:
        digests = (hmac.digest(key, f"{name}.{now}.".encode() + body, "sha256") for key in keys)
        headers["webhook-signature"] = " ".join(
            f"v1,{base64.b64encode(digest).decode()}" for digest in digests
        )
    return headers
