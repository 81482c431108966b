"""Recording that gas was added."""

from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from codec.base import Json
from codec.validation import Strict
from server.access import audit
from server.base import clock
from server.base.errors import Conflict, Invalid, NotFound
from server.base.times import Time
from server.families import family_of
from server.fleet.changing import changing_known_device
from server.history.gas.refills import refills_of
from server.history.summaries import outdate_trend
from server.history.upkeep import bring_up_to_date
from server.pipeline.ingest import MAX_CLOCK_LEAD
from server.store import Store
from server.store.tables import refills


class NewRefill(Strict):
    time: Time | None = None
    kg: Annotated[float, Field(gt=0, le=100_000)]
    note: Annotated[str, Field(max_length=2000)] | None = None


def record_refill(store: Store, spelled_id: str, new: NewRefill, by: str) -> Json:
    """The same record twice is one, so that a second click does not double the account."""
    time = clock.now() if new.time is None else new.time
    if time > clock.now() + MAX_CLOCK_LEAD:
        raise Invalid("time: lies in the future")
    with changing_known_device(store, spelled_id) as (connection, device):
        if not family_of(device).densities:
            raise Conflict(f"device {device.id} measures no gas density")
        row = {"device": device.id, "time": time, "kg": new.kg}
        if not connection.execute(sa.select(refills.c.id).filter_by(**row)).first():
            connection.execute(sa.insert(refills), row | {"note": new.note or None, "recorded_by": by})
            audit.record(connection, by, "refill.add", device.id, {"time": clock.rfc3339(time), "kg": new.kg})
            outdate_trend(connection, device)
        stored = next(
            one for one in refills_of(connection, device.id) if (one.time, one.kg) == (time, new.kg)
        )
    bring_up_to_date(store, device.id)
    return stored.view()


def delete_refill(store: Store, spelled_id: str, refill_id: int, by: str) -> None:
    with changing_known_device(store, spelled_id) as (connection, device):
        found = next((one for one in refills_of(connection, device.id) if one.id == refill_id), None)
        if found is None:
            raise NotFound(f"device {device.id} has no refill {refill_id}")
        connection.execute(sa.delete(refills).filter_by(id=found.id))
        audit.record(
            connection, by, "refill.delete", device.id, {"time": clock.rfc3339(found.time), "kg": found.kg}
        )
        outdate_trend(connection, device)
    bring_up_to_date(store, device.id)
