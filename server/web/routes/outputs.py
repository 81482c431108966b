"""Outputs, their backlogs, and the events that were set aside."""

from functools import partial
from typing import Annotated

from flask import Blueprint
from pydantic import Field

from codec.base import Json
from codec.validation import Strict
from server.base.errors import NotFound, checked
from server.base.times import Time
from server.outputs.replay import replay_range
from server.outputs.set_aside import forget_aside, list_aside, put_waiting_aside, replay_aside
from server.store.tables import MAX_ROW_ID
from server.web.access import require
from server.web.inputs import MAX_PAGE, TimeRange, json_body, page, query_number, service

routes = Blueprint("outputs", __name__, url_prefix="/v1/outputs")


class _Range(TimeRange, Strict):
    start: Time = Field(alias="from")
    device: str | None = None


class _Chosen(Strict):
    events: list[Annotated[int, Field(ge=1, le=MAX_ROW_ID)]] | None = Field(None, max_length=MAX_PAGE)


@routes.get("")
def list_outputs() -> Json:
    require("read")
    return {"outputs": service().outputs.describe()}


@routes.delete("/<name>")
def forget_output(name: str) -> tuple[str, int]:
    require("admin")
    service().outputs.forget(name)
    return "", 204


@routes.post("/<name>/test")
def send_test(name: str) -> Json:
    by = require("operate").name
    return service().outputs.send_test(name, by)


@routes.post("/<name>/replay")
def replay(name: str) -> tuple[Json, int]:
    require("operate")
    taken, asked = service().outputs.named(name), checked(_Range, json_body())
    return {
        "queued": replay_range(service().store, taken, asked.start, asked.end or MAX_ROW_ID, asked.device)
    }, 202


@routes.get("/<name>/set-aside")
def list_set_aside(name: str) -> Json:
    require("read")
    output, after = service().outputs.named(name).output, query_number("after", 0, 0, MAX_ROW_ID)
    with service().store.read() as connection:
        found, following = page(
            partial(list_aside, connection, output, after), lambda one: one["event"]["id"]
        )
    return {"set_aside": found, "next": following}


@routes.post("/<name>/set-aside/replay")
def replay_set_aside(name: str) -> tuple[Json, int]:
    require("operate")
    output, asked = service().outputs.named(name).output, checked(_Chosen, json_body(optional=True))
    return {"queued": replay_aside(service().store, output, asked.events)}, 202


@routes.put("/<name>/set-aside/<int:event_id>")
def set_event_aside(name: str, event_id: int) -> tuple[str, int]:
    by = require("operate").name
    output = service().outputs.named(name).output
    with service().store.write() as connection:
        put_waiting_aside(connection, output, _storable(event_id), by)
    return "", 204


@routes.delete("/<name>/set-aside/<int:event_id>")
def discard_set_aside(name: str, event_id: int) -> tuple[str, int]:
    require("operate")
    output = service().outputs.named(name).output
    with service().store.write() as connection:
        if not forget_aside(connection, output, [_storable(event_id)]):
            raise NotFound(f"event {event_id} is not set aside for the output {output!r}")
    return "", 204


def _storable(event_id: int) -> int:
    if event_id > MAX_ROW_ID:
        raise NotFound("there is no such event")
    return event_id
