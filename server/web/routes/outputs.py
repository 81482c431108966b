"""Outputs, their backlogs and points, and the events that were set aside."""

from functools import partial
from typing import Annotated

from flask import Blueprint, Response
from pydantic import BaseModel, Field

from codec.base import Json
from codec.validation import Strict
from server.access.auditing import record_done
from server.base import clock
from server.base.errors import NotFound, checked
from server.base.times import Time
from server.families.readings import latest_readings
from server.history.table_formats import Format
from server.outputs.replay import replay_range, replay_set_aside, set_waiting_aside
from server.store import MAX_ROW_ID, audit
from server.store.devices import each_device
from server.store.set_aside import delete_set_aside, list_set_aside
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import (
    MAX_PAGE,
    TimeRange,
    json_body,
    page,
    query,
    query_number,
    refreshed_service,
    service,
)

routes = Blueprint("outputs", __name__, url_prefix="/v1/outputs")


class _ReplayRange(TimeRange, Strict):
    start: Time = Field(alias="from")
    device: str | None = None


class _ReplayEvents(Strict):
    events: list[Annotated[int, Field(ge=1, le=MAX_ROW_ID)]] | None = Field(None, max_length=MAX_PAGE)


class _PointsQuery(BaseModel):
    describe: bool = False
    format: Format | None = None


@routes.get("")
def list_outputs() -> Json:
    require("read")
    return {"outputs": refreshed_service().outputs.describe()}


@routes.delete("/<name>")
def delete_output(name: str) -> tuple[str, int]:
    by = require("admin").name
    service().outputs.delete(name, spares_stored=service().config.stored_settings)
    record_done(service().store, by, "output.delete", {"output": name})
    return "", 204


@routes.get("/<name>/points")
def list_points(name: str) -> Json | Response:
    require("read")
    params = query(_PointsQuery)
    with heavy():
        columns, points = refreshed_service().outputs.points(name)
        if params.format:
            return table("points", params.format, columns, points)
        if params.describe:
            return {"points": points, "devices": _described_devices({point["device"] for point in points})}
        return {"points": points}


def _described_devices(ids: set[str]) -> Json:
    """Return the name of each device that exists, and the labels of its readings."""
    return {
        device.id: {
            "name": device.display_name,
            "labels": {name: reading.label for name, reading in latest_readings(device).items()},
        }
        for device in each_device(service().store)
        if device.id in ids
    }


@routes.post("/<name>/test")
def send_test(name: str) -> Json:
    by = require("operate").name
    return refreshed_service().outputs.send_test(name, by)


@routes.post("/<name>/replay")
def replay(name: str) -> tuple[Json, int]:
    by = require("operate").name
    output_filter = service().outputs.find(name)
    body = checked(_ReplayRange, json_body())
    queued = replay_range(service().store, output_filter, body.start, body.end or MAX_ROW_ID, body.device)
    record_done(service().store, by, "output.replay", {"output": name, "queued": queued})
    return {"queued": queued}, 202


@routes.get("/<name>/set-aside")
def get_set_aside(name: str) -> Json:
    require("read")
    output = service().outputs.find(name).output
    after = query_number("after", 0, 0, MAX_ROW_ID)
    with service().store.read() as connection:
        items, next_after = page(partial(list_set_aside, connection, output, after), lambda item: item.id)
    views = [
        {"reason": item.reason, "time": clock.rfc3339(item.time), "event": item.message} for item in items
    ]
    return {"set_aside": views, "next": next_after}


@routes.post("/<name>/set-aside/replay")
def post_set_aside_replay(name: str) -> tuple[Json, int]:
    by = require("operate").name
    output = service().outputs.find(name).output
    body = checked(_ReplayEvents, json_body(optional=True))
    queued = replay_set_aside(service().store, output, body.events)
    record_done(service().store, by, "output.replay", {"output": name, "queued": queued})
    return {"queued": queued}, 202


@routes.put("/<name>/set-aside/<int:event_id>")
def set_event_aside(name: str, event_id: int) -> tuple[str, int]:
    by = require("operate").name
    output = service().outputs.find(name).output
    with service().store.write() as connection:
        set_waiting_aside(connection, output, _checked_id(event_id), by)
    return "", 204


@routes.delete("/<name>/set-aside/<int:event_id>")
def discard_set_aside(name: str, event_id: int) -> tuple[str, int]:
    by = require("operate").name
    output = service().outputs.find(name).output
    with service().store.write() as connection:
        if not delete_set_aside(connection, output, [_checked_id(event_id)]):
            raise NotFound(f"event {event_id} is not set aside for the output {output!r}")
        audit.record(connection, by, "output.discard", None, {"output": name, "event": event_id})
    return "", 204


def _checked_id(event_id: int) -> int:
    """Return the ID, or raise NotFound if it is too large for the database."""
    if event_id > MAX_ROW_ID:
        raise NotFound("there is no such event")
    return event_id
