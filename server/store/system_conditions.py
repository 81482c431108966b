"""The service's own active conditions.

They are held by a `Device` that stands for the service, so that they are raised, acknowledged and ended by
the same code as a device's.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from server.model.device import SERVICE_ID, Device
from server.store.notes import read_note, save_note
from server.store.postgresql import lock_until_commit

_PART = "system"


def read_service(connection: sa.Connection) -> Device:
    """Return the record that stands for the service, without locking it."""
    return Device(SERVICE_ID, **read_note(connection, _PART, "conditions") or {})


@contextmanager
def changing_service(connection: sa.Connection) -> Iterator[Device]:
    """Lock the record that stands for the service, yield it to be changed, and save it."""
    lock_until_commit(connection, "system conditions")
    service = read_service(connection)
    yield service
    kept = {"conditions": service.conditions, "condition_state": service.condition_state}
    save_note(connection, _PART, "conditions", kept)
