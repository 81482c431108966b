"""Importing devices from a spreadsheet, and exporting readings."""

from itertools import chain

from flask import Blueprint, Response
from pydantic import BaseModel, ConfigDict

from codec.base import Json
from codec.spreadsheet import MAX_BYTES
from server.devices.importing import import_devices
from server.history.export import ExportRequest, Layout, export_readings
from server.history.table_formats import Format
from server.ingest.redecoding import redecode_devices
from server.web.access import require
from server.web.downloads import download
from server.web.heavy import each_heavy
from server.web.inputs import TimeRange, query, raw_body, service

routes = Blueprint("transfer", __name__, url_prefix="/v1")


class _ImportQuery(BaseModel):
    # Unknown parameters are refused, so that a misspelt `dry_run` does not start a real import.
    model_config = ConfigDict(extra="forbid")

    dry_run: bool = False
    encoding: str | None = None
    sheet: str | None = None


class _ExportQuery(TimeRange):
    format: Format = "csv"
    device: str | None = None
    tag: str | None = None
    layout: Layout = "long"
    network: bool | None = None
    units: bool = False


@routes.post("/devices/import")
def post_devices() -> Json:
    by = require("operate").name
    params = query(_ImportQuery)
    report = import_devices(
        service().store,
        raw_body(MAX_BYTES),
        params.encoding,
        params.dry_run,
        by,
        library=service().library,
        sheet=params.sheet,
    )
    if not params.dry_run:
        redecode_devices(service().store, {device["id"] for device in report["changed"]})
    return report


@routes.get("/export")
def export() -> Response:
    require("read")
    params = query(_ExportQuery)
    request = ExportRequest(style=params.format, **params.model_dump(exclude={"format"}))
    pieces = filter(None, each_heavy(export_readings(service().store, request)))
    # The first piece is made before the reply begins, so that a refusal gets its status.
    return download("readings", params.format, chain([next(pieces, b"")], pieces))
