"""A device as a MindSphere asset."""

from flask import Blueprint, request

from codec.base import Json
from server.outputs.assets import DEFAULT_EVENTS, asset_plan, mindsphere_output
from server.store.devices import find_device
from server.web.access import require
from server.web.inputs import MAX_PAGE, query_number, refreshed_service, service

routes = Blueprint("assets", __name__, url_prefix="/v1/devices")


@routes.get("/<device_id>/asset")
def get_asset(device_id: str) -> Json:
    require("read")
    limit = query_number("limit", DEFAULT_EVENTS, 1, MAX_PAGE)
    output = mindsphere_output(refreshed_service().whole_config, request.args.get("output"))
    with service().store.read() as connection:
        return asset_plan(connection, find_device(connection, device_id), output, limit)
