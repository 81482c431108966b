"""Series for charts, and timelines."""

from flask import Blueprint, Response

from codec.base import Json
from server.base import clock
from server.base.errors import Invalid
from server.history.series import series_of
from server.history.states.timeline import timeline_names, timeline_of
from server.history.table_formats import Format
from server.history.upkeep import bring_up_to_date
from server.model.device import Device
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import TimeRange, query, service, stored_device

routes = Blueprint("history", __name__, url_prefix="/v1")


class _TimelineQuery(TimeRange):
    name: str | None = None
    format: Format | None = None


@routes.get("/devices/<device_id>/series")
def get_series(device_id: str) -> Json:
    require("read")
    asked, device = query(TimeRange), summarised(device_id)
    end = max(clock.now(), device.newest_frame + 1) if asked.end is None else asked.end
    with heavy(), service().store.read() as connection:
        return series_of(connection, device, asked.start, end) | {"timelines": timeline_names(device)}


@routes.get("/devices/<device_id>/timeline")
def get_timeline(device_id: str) -> Json | Response:
    require("read")
    asked, device = query(_TimelineQuery), summarised(device_id)
    if asked.name is None:
        raise Invalid(
            "name: is required; this device has "
            f"{', '.join(timeline_names(device)[:50]) or 'no value with few states'}"
        )
    end = clock.now() if asked.end is None else asked.end
    start = max(end - clock.DAY, 0) if asked.start is None else asked.start
    if start >= end:
        raise Invalid("`to` must come after `from`")
    with heavy(), service().store.read() as connection:
        timeline = timeline_of(connection, device, asked.name, start, end)
    if asked.format is None:
        return timeline
    shared = {"device": device.id, "name": device.display_name, "quantity": asked.name}
    rows = (
        shared | one | {"seconds": (clock.parse(one["to"]) - clock.parse(one["from"])) / clock.SECOND}
        for one in timeline["spans"]
    )
    return table("timeline", asked.format, (*shared, "from", "to", "seconds", "value"), rows)


def summarised(device_id: str) -> Device:
    device = stored_device(device_id)
    with heavy():
        bring_up_to_date(service().store, device.id)
    return device
