"""Making a repeated request harmless."""

import hashlib
import json
from dataclasses import dataclass

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import Conflict, Invalid
from server.model.downlink import Downlink
from server.store.downlinks import find_downlink
from server.store.tables import idempotency_keys

MAX_KEY_LENGTH = 255


@dataclass(frozen=True)
class IdempotencyKey:
    """A key holds for one device. Use it while that device is locked."""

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
        row = connection.execute(
            sa.select(idempotency_keys).filter_by(device=self.device_id, key=self.key)
        ).first()
        if row is None:
            return None
        if row.fingerprint != self._fingerprint:
            raise Conflict("Idempotency-Key: this key was already used for another request")
        return [find_downlink(connection, self.device_id, entry_id) for entry_id in row.downlinks]

    def keep(self, connection: sa.Connection, entries: list[Downlink]) -> None:
        connection.execute(
            sa.insert(idempotency_keys).values(
                device=self.device_id,
                key=self.key,
                fingerprint=self._fingerprint,
                downlinks=[entry.id for entry in entries],
                created_at=clock.now(),
            )
        )
