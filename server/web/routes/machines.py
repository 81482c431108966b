"""Machines' running times, stops and counts."""

from datetime import datetime
from typing import Annotated

from flask import Blueprint, Response
from pydantic import BaseModel, BeforeValidator, Field

from codec.base import Json
from codec.validation import Strict
from server.base import clock
from server.base.errors import Invalid, checked
from server.families.labels import Label, Word
from server.history.table_formats import Format
from server.machines.figures import UNPLANNED, Overview, Report, ReportRow, StopList, StopView
from server.machines.present import present_states
from server.machines.reports import MAX_ROWS, Selection, overview, report
from server.machines.stops import Cursor, StopPage, list_stops, parse_cursor, set_reason
from server.sites.periods import PeriodKind
from server.sites.settings import MACHINE_STATES, Sites, read_sites, save_sites
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import (
    DEFAULT_PAGE,
    MAX_PAGE,
    asks_newest_first,
    json_body,
    query,
    query_number,
    service,
)

routes = Blueprint("machines", __name__, url_prefix="/v1/machines")

_COLUMNS = (
    *("device", "name", "date", "period", "from", "to", "running_share", "stops", "longest_stop_s", "count"),
    *(f"{state}_s" for state in (*MACHINE_STATES, "unknown", UNPLANNED)),
)
_STOP_COLUMNS = ("device", "name", "from", "to", "seconds", "ongoing", "reason", "reason_name")


def _parse_local_time(text: object) -> datetime:
    """Parse a time without assuming UTC, because a time without a zone is in each site's own zone."""
    text = str(text)
    clock.parse(text)  # This refuses what the other routes refuse, with the same message.
    return datetime.fromisoformat(text)


_Moment = Annotated[datetime, BeforeValidator(_parse_local_time)]


class _Query(BaseModel):
    start: _Moment | None = Field(None, alias="from")
    end: _Moment | None = Field(None, alias="to")
    tag: str | None = None
    device: str | None = None
    columns: int = Field(500, ge=1, le=2000)
    by: PeriodKind = "day"
    format: Format | None = None

    @property
    def selection(self) -> Selection:
        return Selection(self.start, self.end, self.tag, self.device)


class _StopsQuery(_Query):
    after: Annotated[Cursor, BeforeValidator(parse_cursor)] | None = None
    without_reason: bool = False


class _StopReason(Strict):
    device: Label
    #: Any time within the stop.
    time: _Moment
    reason: Word | None


@routes.get("")
def get_machines() -> Overview:
    require("read")
    params = query(_Query)
    with heavy():
        return overview(service().store, params.selection, params.columns)


@routes.get("/states")
def get_states() -> Json:
    require("read")
    return {"machines": present_states(service().store, query(_Query).tag)}


@routes.get("/report")
def get_report() -> Report | Response:
    require("read")
    params = query(_Query)
    with heavy():
        result = report(service().store, params.selection, params.by)
    if params.format is None:
        return result
    codes = {lost["reason"] for row in result["rows"] for lost in row["lost_by_reason"] if lost["reason"]}
    lost_columns = [_lost_column(code) for code in (None, *sorted(codes))]
    rows = (dict.fromkeys(lost_columns, 0.0) | _table_row(row) for row in result["rows"])
    return table(f"machines-by-{params.by}", params.format, (*_COLUMNS, *lost_columns), rows)


@routes.get("/stops")
def get_stops() -> StopList | Response:
    require("read")
    params = query(_StopsQuery)
    limit = MAX_ROWS if params.format else query_number("limit", DEFAULT_PAGE, 1, MAX_PAGE)
    page = StopPage(params.after, limit, asks_newest_first(), params.without_reason)
    with heavy():
        result = list_stops(service().store, params.selection, page)
    if params.format is None:
        return result
    if result["next"]:
        raise Invalid(f"there are more than {MAX_ROWS:,} stops; choose fewer machines or a shorter time")
    return table("machine-stops", params.format, _STOP_COLUMNS, result["stops"])


@routes.put("/stops/reason")
def put_stop_reason() -> StopView:
    by = require("operate").name
    body = checked(_StopReason, json_body())
    return set_reason(service().store, body.device, body.time, body.reason, by)


@routes.get("/settings")
def get_settings() -> Json:
    require("read")
    with service().store.read() as connection:
        return read_sites(connection).model_dump()


@routes.put("/settings")
def put_settings() -> Json:
    by = require("operate").name
    sites = checked(Sites, json_body())
    with service().store.write() as connection:
        save_sites(connection, sites, by)
    return sites.model_dump()


def _table_row(row: ReportRow) -> dict[str, object]:
    """Give the time in each state, and the time lost for each reason, its own column."""
    states = {f"{state}_s": seconds for state, seconds in row["seconds"].items()}
    return {
        **row,
        **states,
        **{_lost_column(lost["reason"]): lost["seconds"] for lost in row["lost_by_reason"]},
    }


def _lost_column(code: str | None) -> str:
    return "no_reason_s" if code is None else f"reason_{code}_s"
