"""The routes for devices and their events."""

from functools import partial
from typing import Literal

from flask import Blueprint, request
from pydantic import Field

from codec.base import Json
from codec.spreadsheet.spelling import unknown
from codec.validation import Strict
from server.base import clock
from server.base.errors import Conflict, Invalid, checked
from server.base.times import Time
from server.devices import deletion
from server.devices.registration import register_device
from server.devices.replacement import ReplacementRequest, replace_device
from server.devices.search import FleetQuery, search_fleet
from server.devices.settings import DeviceSettings
from server.devices.tags import tags_in_use
from server.devices.view import device_view, operator_view
from server.families import EVENT_TYPES, family_of
from server.families.network_readings import NETWORK_NAMES
from server.families.readings import frame_readings
from server.history.updating import bring_up_to_date
from server.ingest.redecoding import redecode, redecode_stale
from server.model.event import Event
from server.model.ids import normalise_id
from server.store import MAX_ROW_ID
from server.store.devices import find_device, list_devices, look_up_device
from server.store.events import list_results
from server.store.replacements import last_replacement
from server.web.access import require
from server.web.inputs import (
    TimeRange,
    asks_newest_first,
    json_body,
    page,
    query,
    query_number,
    service,
    stored_device,
)

#: How long a PUT waits for stale events to be decoded again. A background job does the rest.
_REDECODE_WAIT_S = 20

routes = Blueprint("devices", __name__, url_prefix="/v1")


class _RedecodeRequest(Strict):
    since: Time = 0
    ranges: Literal["current", "original"] = "current"


class _EventQuery(TimeRange):
    type: str = Field("", max_length=500)
    values: bool = False

    def types(self) -> list[str]:
        types = [name for name in self.type.split(",") if name]
        if unknown_types := [name for name in types if name not in EVENT_TYPES]:
            raise Invalid(f"type: {unknown('type', unknown_types[0], EVENT_TYPES)}")
        return types


@routes.get("/devices")
def get_devices() -> Json:
    require("read")
    after = request.args.get("after", "")
    with service().store.read() as connection:
        if after:
            known = look_up_device(connection, after)
            after = known.id if known else normalise_id(after)
        devices, next_after = page(partial(list_devices, connection, after), lambda device: device.id)
    return {"devices": [operator_view(device) for device in devices], "next": next_after}


@routes.get("/fleet")
def get_fleet() -> Json:
    require("read")
    params = query(FleetQuery)
    with service().store.read() as connection:
        found = search_fleet(connection, params)
    views = [device_view(device) for device in found.devices]
    return {"devices": views, "total": found.total, "counts": found.counts}


@routes.get("/tags")
def get_tags() -> Json:
    require("read")
    with service().store.read() as connection:
        return {"tags": tags_in_use(connection)}


@routes.get("/devices/<device_id>")
def get_device(device_id: str) -> Json:
    require("read")
    return operator_view(stored_device(device_id))


@routes.put("/devices/<device_id>")
def put_device(device_id: str) -> Json:
    by = require("operate").name
    store = service().store
    settings = checked(DeviceSettings, json_body())
    registration = register_device(store, device_id, settings, by, service().library)
    redecode_stale(store, registration.device_id, give_up_s=_REDECODE_WAIT_S)
    view = operator_view(stored_device(registration.device_id))
    view["warnings"] += registration.warnings
    return view


@routes.get("/devices/<device_id>/replaces")
def get_replacement(device_id: str) -> Json:
    require("read")
    with service().store.read() as connection:
        last = last_replacement(connection, find_device(connection, device_id).id)
    if last is None:
        return {"replacement": None}
    return {
        "replacement": {
            "predecessor": last.predecessor,
            "successor": last.device,
            "time": clock.rfc3339(last.time),
        }
    }


@routes.post("/devices/<device_id>/replaces")
def post_replacement(device_id: str) -> Json:
    by = require("operate").name
    body, store = checked(ReplacementRequest, json_body()), service().store
    # The successor's trend is computed from the predecessor's summaries too.
    with store.read() as connection:
        predecessor = look_up_device(connection, body.predecessor)
    if predecessor and family_of(predecessor).densities:
        bring_up_to_date(store, predecessor.id)
    return {"points": replace_device(store, device_id, body, by)}


@routes.delete("/devices/<device_id>")
def delete_device(device_id: str) -> tuple[str, int]:
    by = require("admin").name
    device = stored_device(device_id)
    if request.args.get("confirm") != "true":
        raise Invalid(
            f"this permanently deletes {device.id} and all its history; to confirm, add ?confirm=true"
        )
    for link in service().whole_config.links:
        if any(normalise_id(configured.id) == device.id for configured in link.devices):
            raise Conflict(
                f"the link {link.name!r} would add the device again; remove it from the configuration first"
            )
    deletion.delete_device(service().store, device.id, by)
    return "", 204


@routes.post("/devices/<device_id>/redecode")
def redecode_device(device_id: str) -> Json:
    by = require("operate").name
    params = checked(_RedecodeRequest, json_body(optional=True))
    return {"changed": redecode(service().store, device_id, params.since, params.ranges, by)}


@routes.get("/devices/<device_id>/events")
def get_events(device_id: str) -> Json:
    require("read")
    after = query_number("after", 0, 0, MAX_ROW_ID)
    newest_first = asks_newest_first()
    params = query(_EventQuery)
    with service().store.read() as connection:
        device = find_device(connection, device_id)
        fetch = partial(
            list_results,
            connection,
            device.id,
            after,
            newest_first=newest_first,
            types=params.types(),
            start=params.start,
            end=params.end,
        )
        events, next_after = page(fetch, lambda event: event.id)
    if not params.values:
        return {"events": [event.view() for event in events], "next": next_after}
    views = [{"values": _values_of(event)} | event.view() for event in events]
    return {"events": views, "next": next_after, "types": [*family_of(device).event_types, "raw", "error"]}


def _values_of(event: Event) -> Json:
    """Return the `value` and `unit` of each of the device's own readings, by name."""
    values = {}
    for reading in frame_readings(event):
        if reading.name not in NETWORK_NAMES:
            channel = (
                {}
                if reading.percent is None
                else {"measurand": reading.measurand, "percent": reading.percent}
            )
            values[reading.name] = {"value": reading.value, "unit": reading.unit, **channel}
    return values
