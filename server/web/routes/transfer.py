"""Devices in from a spreadsheet, and readings out."""

from flask import Blueprint, Response
from pydantic import BaseModel, ConfigDict

from codec.base import Json
from codec.spreadsheet import MAX_BYTES
from server.devices.importing import import_devices
from server.history.export import chosen_devices, export_readings
from server.history.table_formats import Format
from server.ingest.redecoding import redecode_devices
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
    report = import_devices(
        service().store,
        raw_body(MAX_BYTES),
        asked.encoding,
        asked.dry_run,
        by,
        library=service().library,
        sheet=asked.sheet,
    )
    if not asked.dry_run:
        redecode_devices(service().store, {device["id"] for device in report["changed"]})
    return report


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
