"""Leak trends and the gas account."""

from flask import Blueprint, Response
from pydantic import BaseModel, Field

from codec.base import Json
from server.base import clock
from server.base.errors import Conflict, checked
from server.gas.emissions import emissions
from server.gas.periods import NewPeriod, close_period, delete_period, period_report, period_view
from server.gas.shown_trend import as_of_now
from server.gas.trends import SENSOR_CODECS, compute_trend
from server.gas.work_list import ranking, work_list
from server.history.table_formats import Format
from server.history.updating import catch_up_for_a_while
from server.model.leak_trend import LeakTrend, WorkGroup
from server.store.gas_periods import list_periods
from server.store.summary_queue import DeviceSelection
from server.web.access import require
from server.web.account_rows import ACCOUNT_COLUMNS, PERIOD_COLUMNS, account_rows, period_rows
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import MAX_PAGE, TimeRange, json_body, query, query_number, service
from server.web.routes.history import summarised_device

routes = Blueprint("gas", __name__, url_prefix="/v1")

_ALL_SENSORS = DeviceSelection(SENSOR_CODECS)
_SENSORS_IN_SERVICE = DeviceSelection(SENSOR_CODECS, includes_retired=False)
#: A list spends up to this long on summarising new readings. It reports the remaining sensors as `pending`.
_CATCH_UP_S = 1
#: The account waits longer, because it is rarely requested and should be complete.
_ACCOUNT_CATCH_UP_S = 10


class _TrendQuery(BaseModel):
    channel: int | None = Field(None, ge=0, le=5)
    threshold: float | None = Field(None, allow_inf_nan=False)


class _WorkQuery(BaseModel):
    group: WorkGroup | None = None
    tag: str | None = None


class _AccountQuery(TimeRange):
    tag: str | None = None
    device: str | None = None
    group_by: str | None = None
    format: Format | None = None


class _PeriodQuery(BaseModel):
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
    device_id = summarised_device(params.device).id if params.device else None
    with heavy():
        pending = 0 if device_id else catch_up_for_a_while(service().store, _ALL_SENSORS, _ACCOUNT_CATCH_UP_S)
        end = clock.now() if params.end is None else params.end
        with service().store.read() as connection:
            account = emissions(connection, params.start or 0, end, params.tag, params.group_by, device_id)
    if params.format is None:
        return {**account, "pending": pending}
    return table("emissions", params.format, ACCOUNT_COLUMNS, account_rows(account, pending))


@routes.get("/emissions/periods")
def get_periods() -> Json:
    require("read")
    with service().store.read() as connection:
        return {"periods": [period_view(period) for period in list_periods(connection)]}


@routes.post("/emissions/periods")
def post_period() -> tuple[Json, int]:
    by = require("operate").name
    new = checked(NewPeriod, json_body())
    new.check()
    with heavy():
        in_period = DeviceSelection(SENSOR_CODECS, events_before=new.end)
        if pending := catch_up_for_a_while(service().store, in_period, _ACCOUNT_CATCH_UP_S):
            raise Conflict(f"the period's readings of {pending} sensors are not counted yet; try again")
        # Later readings improve the estimate a little, but the period does not depend on them.
        catch_up_for_a_while(service().store, _ALL_SENSORS, _CATCH_UP_S)
        return {**close_period(service().store, new, by), "pending": 0}, 201


@routes.get("/emissions/periods/<int:period_id>")
def get_period(period_id: int) -> Json | Response:
    require("read")
    style = query(_PeriodQuery).format
    with heavy():
        pending = catch_up_for_a_while(service().store, _ALL_SENSORS, _ACCOUNT_CATCH_UP_S)
        with service().store.read() as connection:
            report = period_report(connection, period_id)
    if style is None:
        return {**report, "pending": pending}
    return table(f"period-{period_id}", style, PERIOD_COLUMNS, period_rows(report, pending))


@routes.delete("/emissions/periods/<int:period_id>")
def remove_period(period_id: int) -> tuple[str, int]:
    by = require("admin").name
    with service().store.write() as connection:
        delete_period(connection, period_id, by)
    return "", 204


def _offset_and_limit() -> tuple[int, int]:
    return query_number("offset", 0, 0, 2**31), query_number("limit", 50, 1, MAX_PAGE)
