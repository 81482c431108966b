"""The refills that operators record."""

from dataclasses import dataclass

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.store.tables import refills


@dataclass(frozen=True)
class Refill:
    id: int
    device: str
    time: int
    kg: float
    note: str | None
    recorded_by: str

    def view(self) -> Json:
        return vars(self) | {"time": clock.rfc3339(self.time)}


def refills_of(connection: sa.Connection, *device_ids: str) -> list[Refill]:
    query = sa.select(refills).where(refills.c.device.in_(device_ids)).order_by(refills.c.time, refills.c.id)
    return [Refill(*row) for row in connection.execute(query)]
