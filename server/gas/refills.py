"""Recording that gas was added."""

from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from codec.validation import Strict
from server.base import clock
from server.base.clock import MAX_CLOCK_LEAD
from server.base.errors import Conflict, Invalid, NotFound
from server.base.times import Time
from server.families import family_of
from server.model.device import Device
from server.model.refill import Refill
from server.store import audit
from server.store.histories import outdate_trend
from server.store.refills import refills_of
from server.store.tables import refills


class NewRefill(Strict):
    time: Time | None = None
    kg: Annotated[float, Field(gt=0, le=100_000)]
    note: Annotated[str, Field(max_length=2000)] | None = None

    def check_not_in_future(self) -> None:
        if self.time is not None and self.time > clock.now() + MAX_CLOCK_LEAD:
            raise Invalid("time: lies in the future")


def record_refill(connection: sa.Connection, device: Device, new: NewRefill, by: str) -> Refill:
    """Record a refill of the locked device.

    The same record twice counts once, so that a second click does not double the account.
    """
    time = clock.now() if new.time is None else new.time
    if not family_of(device).densities:
        raise Conflict(f"device {device.id} measures no gas density")
    row = {"device": device.id, "time": time, "kg": new.kg}
    if not connection.execute(sa.select(refills.c.id).filter_by(**row)).first():
        connection.execute(sa.insert(refills), row | {"note": new.note or None, "recorded_by": by})
        audit.record(connection, by, "refill.add", device.id, {"time": clock.rfc3339(time), "kg": new.kg})
        outdate_trend(connection, device)
    return next(one for one in refills_of(connection, device.id) if (one.time, one.kg) == (time, new.kg))


def delete_refill(connection: sa.Connection, device: Device, refill_id: int, by: str) -> None:
    """Delete one of the locked device's refills."""
    found = next((one for one in refills_of(connection, device.id) if one.id == refill_id), None)
    if found is None:
        raise NotFound(f"device {device.id} has no refill {refill_id}")
    connection.execute(sa.delete(refills).filter_by(id=found.id))
    details = {"time": clock.rfc3339(found.time), "kg": found.kg}
    audit.record(connection, by, "refill.delete", device.id, details)
    outdate_trend(connection, device)
