"""Devices in from a spreadsheet, and readings out."""

from flask import Blueprint, Response
from pydantic import BaseModel, ConfigDict

from codec.base import Json
from codec.spreadsheet import MAX_BYTES
from server.transfer.devices import import_devices
from server.transfer.export import chosen_devices, export_readings
from server.transfer.tables import Format
from server.web.access import require
from server.web.downloads import download
from server.web.heavy import each_heavy
from server.web.inputs import TimeRange, query, raw_body, service

routes = Blueprint("transfer", __name__, url_prefix="/v1")


class _ImportQuery(BaseModel):
    # A misspelt dry_run must not import.
    model_config = ConfigDict(extra="forbid")

    dry_run: bool = False
    encoding: str | None = None
    sheet: str | None = None


class _ExportQuery(TimeRange):
    format: Format = "csv"
    device: str | None = None
    tag: str | None = None


@routes.post("/devices/import")
def post_devices() -> Json:
    by = require("operate").name
    asked = query(_ImportQuery)
    return import_devices(
        service().store,
        raw_body(MAX_BYTES),
        asked.encoding,
        asked.dry_run,
        by,
        library=service().library,
        sheet=asked.sheet,
    )


@routes.get("/export")
def export() -> Response:
    require("read")
    asked, store = query(_ExportQuery), service().store
    chosen = chosen_devices(store, asked.device, asked.tag)
    return download(
        "readings",
        asked.format,
        each_heavy(export_readings(store, chosen, asked.start, asked.end, asked.format)),
    )
