"""The idempotency keys of downlink requests."""

from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.tables import idempotency_keys


class KeyedRequest(NamedTuple):
    #: A hash of the request.
    fingerprint: str
    downlink_ids: list[int]


def find_keyed_request(connection: sa.Connection, device_id: str, key: str) -> KeyedRequest | None:
    query = sa.select(idempotency_keys.c.fingerprint, idempotency_keys.c.downlinks)
    row = connection.execute(query.filter_by(device=device_id, key=key)).first()
    return KeyedRequest(*row) if row else None


def insert_keyed_request(connection: sa.Connection, device_id: str, key: str, request: KeyedRequest) -> None:
    connection.execute(
        sa.insert(idempotency_keys).values(
            device=device_id,
            key=key,
            fingerprint=request.fingerprint,
            downlinks=request.downlink_ids,
            created_at=clock.now(),
        )
    )
