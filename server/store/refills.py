"""The refills that operators record."""

import sqlalchemy as sa

from server.model.refill import Refill
from server.store.tables import refills


def refills_of(connection: sa.Connection, *device_ids: str) -> list[Refill]:
    """Return the refills of these devices, the oldest first."""
    query = sa.select(refills).where(refills.c.device.in_(device_ids)).order_by(refills.c.time, refills.c.id)
    return [Refill(*row) for row in connection.execute(query)]


def has_refill(connection: sa.Connection, device_id: str, time: int, kg: float) -> bool:
    query = sa.select(refills.c.id).filter_by(device=device_id, time=time, kg=kg)
    return connection.execute(query).first() is not None


def insert_refill(
    connection: sa.Connection, device_id: str, time: int, kg: float, note: str | None, recorded_by: str
) -> None:
    row = {"device": device_id, "time": time, "kg": kg, "note": note, "recorded_by": recorded_by}
    connection.execute(sa.insert(refills), row)


def delete_refill_row(connection: sa.Connection, refill_id: int) -> None:
    connection.execute(sa.delete(refills).filter_by(id=refill_id))
