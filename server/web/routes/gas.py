"""Leak trends, refills and the gas account."""

from collections.abc import Iterator

from flask import Blueprint, Response
from pydantic import BaseModel, Field

from codec.base import Json
from server.base import clock
from server.base.errors import checked
from server.devices.changes import changing_known_device
from server.gas.emissions import emissions
from server.gas.refills import NewRefill, delete_refill, record_refill
from server.gas.trends import SENSOR_CODECS, as_of_now, compute_trend
from server.gas.work_list import ranking, work_list
from server.history.table_formats import Format
from server.history.upkeep import bring_up_to_date, catch_up_for_a_while
from server.model.leak_trend import LeakTrend, WorkGroup
from server.model.refill import RefillView
from server.store.devices import find_device
from server.store.refills import refills_of
from server.store.tables import devices
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import MAX_PAGE, TimeRange, json_body, query, query_number, service
from server.web.routes.history import summarised

routes = Blueprint("gas", __name__, url_prefix="/v1")

IS_SENSOR = devices.c.codec.in_(SENSOR_CODECS)
IN_SERVICE = IS_SENSOR & ~devices.c.retired
_CATCH_UP_S = 1
#: An account is asked for seldom, and should be whole.
_ACCOUNT_CATCH_UP_S = 10
_COLUMNS = (
    *("device", "name", "from", "to", "gas_kg", "lost_kg", "lost_kg_low", "lost_kg_high", "refilled_kg"),
    *("gwp", "co2e_t", "co2e_t_low", "co2e_t_high", "notes"),
)


class _TrendQuery(BaseModel):
    channel: int | None = Field(None, ge=0, le=5)
    threshold: float | None = Field(None, allow_inf_nan=False)


class _WorkQuery(BaseModel):
    group: WorkGroup | None = None
    tag: str | None = None


class _AccountQuery(TimeRange):
    tag: str | None = None
    group_by: str | None = None
    format: Format | None = None


@routes.get("/devices/<device_id>/trend")
def get_trend(device_id: str) -> LeakTrend:
    require("read")
    asked, device = query(_TrendQuery), summarised(device_id)
    with heavy(), service().store.read() as connection:
        return as_of_now(compute_trend(connection, device, asked.channel, asked.threshold).trend, device)


@routes.get("/trends")
def rank_trends() -> Json:
    require("read")
    page = _page()
    pending = catch_up_for_a_while(service().store, IN_SERVICE, _CATCH_UP_S)
    with service().store.read() as connection:
        return ranking(connection, *page) | {"pending": pending}


@routes.get("/leaks")
def list_work() -> Json:
    require("read")
    asked, page = query(_WorkQuery), _page()
    pending = catch_up_for_a_while(service().store, IN_SERVICE, _CATCH_UP_S)
    with service().store.read() as connection:
        return work_list(connection, asked.group, asked.tag, *page) | {"pending": pending}


@routes.get("/devices/<device_id>/refills")
def get_refills(device_id: str) -> Json:
    require("read")
    with service().store.read() as connection:
        return {
            "refills": [one.view() for one in refills_of(connection, find_device(connection, device_id).id)]
        }


@routes.post("/devices/<device_id>/refills")
def post_refill(device_id: str) -> tuple[RefillView, int]:
    by = require("operate").name
    new = checked(NewRefill, json_body())
    new.check_not_in_future()
    with changing_known_device(service().store, device_id) as (connection, device):
        refill = record_refill(connection, device, new, by)
    bring_up_to_date(service().store, device.id)
    return refill.view(), 201


@routes.delete("/devices/<device_id>/refills/<int:refill_id>")
def remove_refill(device_id: str, refill_id: int) -> tuple[str, int]:
    by = require("operate").name
    with changing_known_device(service().store, device_id) as (connection, device):
        delete_refill(connection, device, refill_id, by)
    bring_up_to_date(service().store, device.id)
    return "", 204


@routes.get("/emissions")
def get_emissions() -> Json | Response:
    require("read")
    asked = query(_AccountQuery)
    with heavy():
        pending = catch_up_for_a_while(service().store, IS_SENSOR, _ACCOUNT_CATCH_UP_S)
        with service().store.read() as connection:
            end = clock.now() if asked.end is None else asked.end
            account = emissions(connection, asked.start or 0, end, asked.tag, asked.group_by) | {
                "pending": pending
            }
    return table("emissions", asked.format, _COLUMNS, _rows(account)) if asked.format else account


def _page() -> tuple[int, int]:
    return query_number("offset", 0, 0, 2**31), query_number("limit", 50, 1, MAX_PAGE)


def _rows(account: Json) -> Iterator[Json]:
    total = account["total"]
    notes = [account["note"]] + [
        f"{count} {what}"
        for count, what in (
            (total["without_estimate"], "compartments have no estimate"),
            (total["without_co2e"], "have no CO2 figure"),
            (account["pending"], "have readings that are not counted yet"),
        )
        if count
    ]
    sums = [one | {"name": f"Total of {one['tag'] or 'the others'}"} for one in account["groups"]]
    for row in (*account["devices"], *sums, total | {"name": "Total", "notes": notes}):
        ends = [*(row["interval"] or (None, None)), *(row["co2e_interval"] or (None, None))]
        named = zip(("lost_kg_low", "lost_kg_high", "co2e_t_low", "co2e_t_high"), ends, strict=True)
        yield row | dict(named) | {"notes": "; ".join(row.get("notes", ()))}
