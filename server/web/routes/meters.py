"""The routes that help to add a Modbus meter: examining its register list, and a test read."""

from dataclasses import asdict

from flask import Blueprint
from pydantic import Field

from codec.base import Json
from codec.registers import ListOptions
from codec.registers.examination import describe_point, examine
from codec.registers.notices import merged
from codec.validation import Strict
from integrations.bridge.drivers.modbus.settings import MapContent
from server.base.errors import Conflict, checked
from server.settings.stored import TURNED_OFF, validated_table
from server.web.access import require
from server.web.heavy import heavy
from server.web.inputs import json_body, service

routes = Blueprint("meters", __name__, url_prefix="/v1/meters")


class _Upload(Strict):
    map_content: MapContent
    map_encoding: str | None = None
    options: Json = Field(default_factory=dict)
    #: Answers to the questions of earlier replies, which are added to the options in turn.
    answers: list[Json] = Field(default_factory=list, max_length=1000)


@routes.post("/examine")
def examine_list() -> Json:
    _require_set_up()
    upload = checked(_Upload, json_body())
    options = upload.options
    for answer in upload.answers:
        options = merged(options, answer)
    checked(ListOptions, options)
    with heavy():
        found = examine(upload.map_content.content, upload.map_content.name, upload.map_encoding, options)
    loaded = found.register_map
    return {
        "sheets": found.sheets,
        "columns": [asdict(column) for column in found.columns],
        "first_rows": [asdict(row) for row in found.first_rows],
        "suggestion": found.suggestion.as_json(),
        "errors": found.errors,
        "warnings": [notice.as_json() for notice in loaded.notices] if loaded else [],
        "points": [describe_point(point) for point in loaded.points] if loaded else [],
        "is_settled": found.is_settled,
    }


@routes.post("/read")
def read_meter() -> Json:
    _require_set_up()
    table = {"name": "test read"} | json_body()
    validated_table("links", table, service().config)
    return service().meter_trials.read(table)


def _require_set_up() -> None:
    require("admin")
    if not service().config.stored_settings:
        raise Conflict(TURNED_OFF)
