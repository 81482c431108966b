"""The refills that operators record."""

import sqlalchemy as sa

from server.model.refill import Refill
from server.store.tables import refills


def refills_of(connection: sa.Connection, *device_ids: str) -> list[Refill]:
    query = sa.select(refills).where(refills.c.device.in_(device_ids)).order_by(refills.c.time, refills.c.id)
    return [Refill(*row) for row in connection.execute(query)]
