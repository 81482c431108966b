"""The routes for downlinks and desired configurations."""

from collections.abc import Sequence
from functools import partial

from flask import Blueprint, request
from pydantic import BaseModel

from codec.base import Json
from server.base.errors import checked
from server.downlinks import desired
from server.downlinks.ledger import Confirmation, DownlinkRequest
from server.downlinks.tag_configurations import (
    FleetChange,
    FleetResult,
    remove_tag_configuration,
    set_desired_by_tag,
)
from server.model.downlink import Downlink
from server.store import MAX_ROW_ID
from server.store.devices import find_device
from server.store.downlinks import find_downlink, list_downlinks
from server.store.tag_configurations import stored_tag_configurations
from server.web.access import require
from server.web.inputs import asks_newest_first, json_body, page, query, query_number, service, stored_device

routes = Blueprint("downlinks", __name__, url_prefix="/v1")


class _TagQuery(BaseModel):
    tag: str


@routes.post("/devices/<device_id>/downlinks")
def create_downlinks(device_id: str) -> tuple[Json, int]:
    by = require("operate").name
    asked = checked(DownlinkRequest, json_body())
    entries = service().ledger.submit(device_id, asked, by, request.headers.get("Idempotency-Key"))
    return _listed(entries), 200 if asked.dry_run else 202


@routes.get("/devices/<device_id>/downlinks")
def get_downlinks(device_id: str) -> Json:
    require("read")
    after, newest_first = query_number("after", 0, 0, MAX_ROW_ID), asks_newest_first()
    with service().store.read() as connection:
        device = find_device(connection, device_id)
        fetch = partial(list_downlinks, connection, device.id, after, newest_first=newest_first)
        entries, following = page(fetch, lambda entry: entry.id)
    return _listed(entries) | {"next": following}


@routes.get("/devices/<device_id>/downlinks/<int:entry_id>")
def get_downlink(device_id: str, entry_id: int) -> Json:
    require("read")
    with service().store.read() as connection:
        return find_downlink(connection, find_device(connection, device_id).id, entry_id).view()


@routes.post("/devices/<device_id>/downlinks/<int:entry_id>/cancel")
def cancel_downlink(device_id: str, entry_id: int) -> Json:
    by = require("operate").name
    return service().ledger.cancel(device_id, entry_id, by).view()


@routes.post("/devices/<device_id>/downlinks/<int:entry_id>/mark-sent")
def mark_downlink_sent(device_id: str, entry_id: int) -> Json:
    by = require("operate").name
    return service().ledger.mark_sent(device_id, entry_id, by).view()


@routes.post("/devices/<device_id>/downlinks/<int:entry_id>/resend")
def resend_downlink(device_id: str, entry_id: int) -> tuple[Json, int]:
    by = require("operate").name
    asked = checked(Confirmation, json_body(optional=True))
    return _listed(service().ledger.resend(device_id, entry_id, asked, by)), 202


@routes.get("/devices/<device_id>/commands")
def get_commands(device_id: str) -> Json:
    require("read")
    return {"commands": service().ledger.commands(stored_device(device_id))}


@routes.get("/devices/<device_id>/configuration")
def get_configuration(device_id: str) -> Json:
    require("read")
    with service().store.read() as connection:
        return desired.configuration_view(connection, find_device(connection, device_id))


@routes.put("/devices/<device_id>/configuration")
def put_configuration(device_id: str) -> Json:
    by = require("operate").name
    return desired.set_desired(service().ledger, device_id, checked(desired.DesiredChange, json_body()), by)


@routes.post("/devices/<device_id>/configuration/read-back")
def read_configuration_back(device_id: str) -> tuple[Json, int]:
    by = require("operate").name
    return _listed(desired.read_back(service().ledger, device_id, by)), 202


@routes.put("/configuration")
def put_fleet_configuration() -> FleetResult:
    by = require("operate").name
    return set_desired_by_tag(service().ledger, checked(FleetChange, json_body()), by)


@routes.get("/configuration")
def list_tag_configurations() -> Json:
    require("read")
    with service().store.read() as connection:
        stored = stored_tag_configurations(connection)
    return {"tags": [{"tag": known.tag, "codec": known.codec, "desired": known.settings} for known in stored]}


@routes.delete("/configuration")
def delete_tag_configuration() -> tuple[str, int]:
    by = require("operate").name
    remove_tag_configuration(service().store, query(_TagQuery).tag, by)
    return "", 204


def _listed(entries: Sequence[Downlink]) -> Json:
    return {"downlinks": [entry.view() for entry in entries]}
