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
from server.store.refills import delete_refill_row, has_refill, insert_refill, refills_of


class NewRefill(Strict):
    time: Time | None = None
    kg: Annotated[float, Field(gt=0, le=100_000)]
    note: Annotated[str, Field(max_length=2000)] | None = None

    def check_not_in_future(self) -> None:
        if self.time is not None and self.time > clock.now() + MAX_CLOCK_LEAD:
            raise Invalid("time: lies in the future")


def record_refill(connection: sa.Connection, device: Device, new: NewRefill, by: str) -> Refill:
    """Record a refill of the locked device.

    A second record with the same time and mass is ignored, so that a double click does not count twice.
    """
    time = clock.now() if new.time is None else new.time
    if not family_of(device).densities:
        raise Conflict(f"device {device.id} measures no gas density")
    if not has_refill(connection, device.id, time, new.kg):
        insert_refill(connection, device.id, time, new.kg, new.note or None, by)
        audit.record(connection, by, "refill.add", device.id, {"time": clock.rfc3339(time), "kg": new.kg})
        outdate_trend(connection, device)
    refills = refills_of(connection, device.id)
    return next(refill for refill in refills if (refill.time, refill.kg) == (time, new.kg))


def delete_refill(connection: sa.Connection, device: Device, refill_id: int, by: str) -> None:
    """Delete one of the locked device's refills."""
    found = next((refill for refill in refills_of(connection, device.id) if refill.id == refill_id), None)
    if found is None:
        raise NotFound(f"device {device.id} has no refill {refill_id}")
    delete_refill_row(connection, found.id)
    details = {"time": clock.rfc3339(found.time), "kg": found.kg}
    audit.record(connection, by, "refill.delete", device.id, details)
    outdate_trend(connection, device)
