"""Machines' running times, stops and counts."""

from datetime import datetime
from typing import Annotated

from flask import Blueprint, Response
from pydantic import BaseModel, BeforeValidator, Field

from codec.base import Json
from server.base import clock
from server.base.errors import checked
from server.history.table_formats import Format
from server.machines.periods import By
from server.machines.reports import Choice, overview, report
from server.machines.settings import MEANINGS, Sites, read_sites, save_sites
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import json_body, query, service

routes = Blueprint("machines", __name__, url_prefix="/v1/machines")

_COLUMNS = (
    *("device", "name", "date", "period", "from", "to", "running_share", "stops", "longest_stop_s", "count"),
    *(f"{state}_s" for state in (*MEANINGS, "unknown")),
)


def _as_written(text: str) -> datetime:
    clock.parse(text)
    return datetime.fromisoformat(text)


_Moment = Annotated[datetime, BeforeValidator(_as_written)]


class _Query(BaseModel):
    start: _Moment | None = Field(None, alias="from")
    end: _Moment | None = Field(None, alias="to")
    tag: str | None = None
    device: str | None = None
    columns: int = Field(500, ge=1, le=2000)
    by: By = "day"
    format: Format | None = None

    @property
    def choice(self) -> Choice:
        return Choice(self.start, self.end, self.tag, self.device)


@routes.get("")
def get_machines() -> Json:
    require("read")
    asked = query(_Query)
    with heavy():
        return overview(service().store, asked.choice, asked.columns)


@routes.get("/report")
def get_report() -> Json | Response:
    require("read")
    asked = query(_Query)
    with heavy():
        found = report(service().store, asked.choice, asked.by)
    if asked.format is None:
        return found
    rows = (
        row | {f"{state}_s": seconds for state, seconds in row["seconds"].items()} for row in found["rows"]
    )
    return table(f"machines-by-{asked.by}", asked.format, _COLUMNS, rows)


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
