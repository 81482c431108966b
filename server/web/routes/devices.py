"""Devices and their events."""

from functools import partial

from flask import Blueprint, request

from codec.base import Json
from server.base.errors import checked
from server.devices.device import find_device, list_devices
from server.devices.ids import normalise_id
from server.events.event import list_events
from server.fleet.changing import changing_device
from server.fleet.registration import DeviceSettings, register
from server.fleet.search import FleetQuery, search_fleet
from server.fleet.view import device_view
from server.pipeline.rederive import rederive_device
from server.web.access import require
from server.web.inputs import MAX_ROW_ID, asks_newest_first, json_body, page, query, query_number, service

routes = Blueprint("devices", __name__, url_prefix="/v1")


@routes.get("/devices")
def get_devices() -> Json:
    require("read")
    after = normalise_id(request.args["after"]) if request.args.get("after") else ""
    with service().store.read() as connection:
        devices, following = page(partial(list_devices, connection, after), lambda device: device.id)
    return {"devices": [device_view(device) for device in devices], "next": following}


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
        return device_view(find_device(connection, device_id))


@routes.put("/devices/<device_id>")
def put_device(device_id: str) -> Json:
    require("operate")
    device_id = normalise_id(device_id)
    settings = checked(DeviceSettings, json_body())
    store = service().store
    with store.write() as connection, changing_device(connection, device_id) as device:
        register(connection, device, settings)
    rederive_device(store, device_id)
    return get_device(device_id)


@routes.get("/devices/<device_id>/events")
def get_events(device_id: str) -> Json:
    require("read")
    after, newest_first = query_number("after", 0, 0, MAX_ROW_ID), asks_newest_first()
    with service().store.read() as connection:
        device = find_device(connection, device_id)
        fetch = partial(list_events, connection, device.id, after, newest_first=newest_first)
        events, following = page(fetch, lambda event: event.id)
    return {"events": [event.view() for event in events], "next": following}
