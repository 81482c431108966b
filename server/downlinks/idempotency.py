"""Idempotency keys: a downlink request that is repeated with the same key creates nothing new."""

import hashlib
import json
from dataclasses import dataclass

import sqlalchemy as sa

from codec.base import Json
from server.base.errors import Conflict, Invalid
from server.model.downlink import Downlink
from server.store.downlinks import find_downlink
from server.store.idempotency_keys import KeyedRequest, find_keyed_request, insert_keyed_request

MAX_KEY_LENGTH = 255


@dataclass(frozen=True)
class IdempotencyKey:
    """A key and the request that came with it. Keys are per device, and the caller holds its lock."""

    device_id: str
    key: str
    request: Json

    def __post_init__(self) -> None:
        if not (0 < len(self.key) <= MAX_KEY_LENGTH and self.key.isprintable()):
            raise Invalid(f"Idempotency-Key: must be 1 to {MAX_KEY_LENGTH} printable characters")

    @property
    def _fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.request, sort_keys=True).encode()).hexdigest()

    def earlier_entries(self, connection: sa.Connection) -> list[Downlink] | None:
        """Return the downlinks that this request has already created, or None if the key is new."""
        earlier = find_keyed_request(connection, self.device_id, self.key)
        if earlier is None:
            return None
        if earlier.fingerprint != self._fingerprint:
            raise Conflict("Idempotency-Key: this key was already used for another request")
        return [find_downlink(connection, self.device_id, entry_id) for entry_id in earlier.downlink_ids]

    def save(self, connection: sa.Connection, entries: list[Downlink]) -> None:
        request = KeyedRequest(self._fingerprint, [entry.id for entry in entries])
        insert_keyed_request(connection, self.device_id, self.key, request)
