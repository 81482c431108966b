"""Devices and their events."""

from functools import partial
from typing import Literal

from flask import Blueprint, request

from codec.base import Json
from codec.validation import Strict
from server.base.errors import Conflict, Invalid, checked
from server.base.times import Time
from server.devices.device import find_device, list_devices, look_up_device
from server.devices.ids import normalise_id
from server.events.event import HAS_RESULT, list_events
from server.fleet.registration import DeviceSettings
from server.fleet.search import FleetQuery, search_fleet
from server.fleet.view import operator_view
from server.operators import devices as operations
from server.web.access import require
from server.web.inputs import (
    MAX_ROW_ID,
    asks_newest_first,
    json_body,
    page,
    query,
    query_number,
    service,
)

routes = Blueprint("devices", __name__, url_prefix="/v1")


class _Redecoding(Strict):
    since: Time = 0
    ranges: Literal["current", "original"] = "current"


@routes.get("/devices")
def get_devices() -> Json:
    require("read")
    after = request.args.get("after", "")
    with service().store.read() as connection:
        if after:
            known = look_up_device(connection, after)
            after = known.id if known else normalise_id(after)
        devices, following = page(partial(list_devices, connection, after), lambda device: device.id)
    return {"devices": [operator_view(device) for device in devices], "next": following}


@routes.get("/fleet")
def get_fleet() -> Json:
    require("read")
    asked = query(FleetQuery)
    with service().store.read() as connection:
        return search_fleet(connection, asked)


@routes.get("/devices/<device_id>")
def get_device(device_id: str) -> Json:
    require("read")
    with service().store.read() as connection:
        return operator_view(find_device(connection, device_id))


@routes.put("/devices/<device_id>")
def put_device(device_id: str) -> Json:
    by = require("operate").name
    return operations.put_device(
        service().store, device_id, checked(DeviceSettings, json_body()), by, service().library
    )


@routes.delete("/devices/<device_id>")
def delete_device(device_id: str) -> tuple[str, int]:
    by = require("admin").name
    with service().store.read() as connection:
        device = find_device(connection, device_id)
    if request.args.get("confirm") != "true":
        raise Invalid(
            f"this deletes {device.id} and all its history for good; to go ahead, add ?confirm=true"
        )
    for link in service().config.links:
        if any(normalise_id(one.id) == device.id for one in link.devices):
            raise Conflict(
                f"the link {link.name!r} would bring it back; take it out of the configuration first"
            )
    operations.delete_device(service().store, device.id, by)
    return "", 204


@routes.post("/devices/<device_id>/redecode")
def redecode_device(device_id: str) -> Json:
    by = require("operate").name
    asked = checked(_Redecoding, json_body(optional=True))
    return {"changed": operations.redecode(service().store, device_id, asked.since, asked.ranges, by)}


@routes.get("/devices/<device_id>/events")
def get_events(device_id: str) -> Json:
    require("read")
    after, newest_first = query_number("after", 0, 0, MAX_ROW_ID), asks_newest_first()
    with service().store.read() as connection:
        device = find_device(connection, device_id)
        fetch = partial(
            list_events, connection, device.id, after, newest_first=newest_first, chosen=[HAS_RESULT]
        )
        events, following = page(fetch, lambda event: event.id)
    return {"events": [event.view() for event in events], "next": following}
