"""Machines' running times, stops and counts."""

from datetime import datetime
from typing import Annotated

from flask import Blueprint, Response
from pydantic import BaseModel, BeforeValidator, Field

from codec.base import Json
from server.base import clock
from server.base.errors import checked
from server.history.table_formats import Format, TableRow
from server.machines.figures import Overview, Report, ReportRow
from server.machines.periods import PeriodKind
from server.machines.reports import Selection, overview, report
from server.machines.settings import MACHINE_STATES, Sites, read_sites, save_sites
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import json_body, query, service

routes = Blueprint("machines", __name__, url_prefix="/v1/machines")

_COLUMNS = (
    *("device", "name", "date", "period", "from", "to", "running_share", "stops", "longest_stop_s", "count"),
    *(f"{state}_s" for state in (*MACHINE_STATES, "unknown")),
)


def _parse_local_time(text: str) -> datetime:
    """Parse a time without assuming UTC, because a time without a zone is in each site's own zone."""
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


@routes.get("")
def get_machines() -> Overview:
    require("read")
    params = query(_Query)
    with heavy():
        return overview(service().store, params.selection, params.columns)


@routes.get("/report")
def get_report() -> Report | Response:
    require("read")
    params = query(_Query)
    with heavy():
        result = report(service().store, params.selection, params.by)
    if params.format is None:
        return result
    rows = (_table_row(row) for row in result["rows"])
    return table(f"machines-by-{params.by}", params.format, _COLUMNS, rows)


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


def _table_row(row: ReportRow) -> TableRow:
    """Give the time in each state its own column."""
    return {**row, **{f"{state}_s": seconds for state, seconds in row["seconds"].items()}}
