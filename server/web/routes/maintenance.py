"""The routes for maintenance windows."""

from typing import Annotated, Self

from flask import Blueprint, request
from pydantic import Field, StringConstraints, model_validator

from codec.base import Json
from server.base import clock
from server.base.errors import NotFound, checked
from server.base.times import Time
from server.devices.maintenance import add_maintenance, end_maintenance, maintenance_windows
from server.devices.review import review_due
from server.families.labels import Label
from server.model.suppression import Suppression
from server.store.devices import find_device, ids_with_tag
from server.web.access import require
from server.web.inputs import WithNote, json_body, service, stored_device

routes = Blueprint("maintenance", __name__, url_prefix="/v1")

_Name = Annotated[Label, StringConstraints(min_length=1)]


class _Target(WithNote):
    device: _Name | None = None
    #: `key=value`, or `key` for any value.
    tag: _Name | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.device is None) == (self.tag is None):
            raise ValueError("give either `device` or `tag`")
        return self

    def device_id(self) -> str | None:
        return stored_device(self.device).id if self.device else None


class _NewWindow(_Target):
    start: Time | None = Field(None, alias="from")
    until: Time


@routes.get("/maintenance")
def get_maintenance() -> Json:
    require("read")
    with service().store.read() as connection:
        windows = maintenance_windows(connection)
        if given_id := request.args.get("device"):
            device = find_device(connection, given_id)
            windows = [window for window in windows if window.applies_to(device)]
    tag = request.args.get("tag")
    return {"maintenance": [window.view() for window in windows if not tag or window.tag == tag]}


@routes.post("/maintenance")
def post_maintenance() -> tuple[Json, int]:
    by = require("operate").name
    new = checked(_NewWindow, json_body())
    start = max(new.start or 0, clock.now())  # What has been told cannot be taken back.
    window = Suppression(0, new.device_id(), new.tag, None, start, new.until, new.note or None, by)
    add_maintenance(service().store, window)
    _review([window])
    with service().store.read() as connection:
        device_count = len(ids_with_tag(connection, new.tag)) if new.tag else 1
    return window.view() | {"devices": device_count}, 201


@routes.delete("/maintenance")
def delete_maintenance() -> tuple[str, int]:
    by = require("operate").name
    target = checked(_Target, request.args.to_dict() | json_body(optional=True))
    wanted = (target.device_id(), target.tag)
    if not (windows := [window for window in _windows() if (window.device, window.tag) == wanted]):
        raise NotFound(f"no maintenance is set for {target.device or f'the tag {target.tag}'}")
    return _end(windows, by, target.note)


@routes.delete("/maintenance/<int:window_id>")
def delete_window(window_id: int) -> tuple[str, int]:
    by = require("operate").name
    note = checked(WithNote, json_body(optional=True)).note
    if not (windows := [window for window in _windows() if window.id == window_id]):
        raise NotFound(f"there is no running or planned maintenance {window_id}")
    return _end(windows, by, note)


def _windows() -> list[Suppression]:
    with service().store.read() as connection:
        return maintenance_windows(connection)


def _end(windows: list[Suppression], by: str, note: str | None) -> tuple[str, int]:
    for window in windows:
        end_maintenance(service().store, window, by, note or None)
    _review(windows)
    return "", 204


def _review(changed: list[Suppression]) -> None:
    """Put the change of a tag's windows into effect before the client gets the reply."""
    if any(window.tag for window in changed):
        for _ in review_due(service().store):
            pass
