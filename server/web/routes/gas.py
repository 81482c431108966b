"""Leak trends and the gas account."""

from collections.abc import Iterator

from flask import Blueprint, Response
from pydantic import BaseModel, Field

from codec.base import Json
from server.base import clock
from server.gas.emissions import Account, Emissions, Total, emissions
from server.gas.trends import SENSOR_CODECS, as_of_now, compute_trend
from server.gas.work_list import ranking, work_list
from server.history.table_formats import Format, TableRow
from server.history.updating import catch_up_for_a_while
from server.model.leak_trend import LeakTrend, WorkGroup
from server.store.summary_queue import DeviceSelection
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import MAX_PAGE, TimeRange, query, query_number, service
from server.web.routes.history import summarised_device

routes = Blueprint("gas", __name__, url_prefix="/v1")

_ALL_SENSORS = DeviceSelection(SENSOR_CODECS)
_SENSORS_IN_SERVICE = DeviceSelection(SENSOR_CODECS, includes_retired=False)
#: A list spends up to this long on summarising new readings. It reports the remaining sensors as `pending`.
_CATCH_UP_S = 1
#: The account waits longer, because it is rarely requested and should be complete.
_ACCOUNT_CATCH_UP_S = 10
_ACCOUNT_COLUMNS = (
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
    params = query(_TrendQuery)
    device = summarised_device(device_id)
    with heavy(), service().store.read() as connection:
        return as_of_now(compute_trend(connection, device, params.channel, params.threshold).trend, device)


@routes.get("/trends")
def rank_trends() -> Json:
    require("read")
    offset, limit = _offset_and_limit()
    pending = catch_up_for_a_while(service().store, _SENSORS_IN_SERVICE, _CATCH_UP_S)
    with service().store.read() as connection:
        return {**ranking(connection, offset, limit), "pending": pending}


@routes.get("/leaks")
def list_work() -> Json:
    require("read")
    params = query(_WorkQuery)
    offset, limit = _offset_and_limit()
    pending = catch_up_for_a_while(service().store, _SENSORS_IN_SERVICE, _CATCH_UP_S)
    with service().store.read() as connection:
        return {**work_list(connection, params.group, params.tag, offset, limit), "pending": pending}


@routes.get("/emissions")
def get_emissions() -> Json | Response:
    require("read")
    params = query(_AccountQuery)
    with heavy():
        pending = catch_up_for_a_while(service().store, _ALL_SENSORS, _ACCOUNT_CATCH_UP_S)
        end = clock.now() if params.end is None else params.end
        with service().store.read() as connection:
            account = emissions(connection, params.start or 0, end, params.tag, params.group_by)
    if params.format is None:
        return {**account, "pending": pending}
    return table("emissions", params.format, _ACCOUNT_COLUMNS, _account_rows(account, pending))


def _offset_and_limit() -> tuple[int, int]:
    return query_number("offset", 0, 0, 2**31), query_number("limit", 50, 1, MAX_PAGE)


def _account_rows(account: Emissions, pending: int) -> Iterator[TableRow]:
    """Yield a row for each compartment, then one for each group, and then the total."""
    for compartment in account["devices"]:
        yield _account_row(compartment, compartment["name"], compartment["notes"])
    for group in account["groups"]:
        yield _account_row(group, f"Total of {group['tag'] or 'the others'}", notes=[])
    total = account["total"]
    gaps = [
        (total["without_estimate"], "compartments have no estimate"),
        (total["without_co2e"], "have no CO2 figure"),
        (pending, "have readings that are not counted yet"),
    ]
    notes = [account["note"], *(f"{count} {text}" for count, text in gaps if count)]
    yield _account_row(total, "Total", notes)


def _account_row(figures: Account | Total, name: str | None, notes: list[str]) -> TableRow:
    row: dict[str, object] = {**figures, "name": name, "notes": "; ".join(notes)}
    if figures["interval"]:
        row["lost_kg_low"], row["lost_kg_high"] = figures["interval"]
    if figures["co2e_interval"]:
        row["co2e_t_low"], row["co2e_t_high"] = figures["co2e_interval"]
    return row
