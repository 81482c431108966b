"""A device's latest readings, series for charts, and timelines."""

from collections.abc import Iterator

from flask import Blueprint, Response
from pydantic import Field

from codec.base import Json
from server.base import clock
from server.base.errors import Invalid
from server.families.readings import latest_readings
from server.history.series import MAX_POINTS, ChartRequest, read_chart
from server.history.states.timeline import Timeline, read_timeline, timeline_names
from server.history.table_formats import Format, TableRow
from server.history.updating import bring_up_to_date
from server.model.device import Device
from server.web.access import require
from server.web.downloads import table
from server.web.heavy import heavy
from server.web.inputs import TimeRange, query, service, stored_device

routes = Blueprint("history", __name__, url_prefix="/v1")

_TIMELINE_COLUMNS = ("device", "name", "quantity", "from", "to", "seconds", "value")
#: A chart waits this long for its summaries. After an import or a redecode, they can take much longer.
_CATCH_UP_S = 10
_BEHIND = "the device's history is still being summarised, so parts of the chart may be missing or outdated"


class _SeriesQuery(TimeRange):
    points: int | None = Field(None, ge=1, le=MAX_POINTS)
    network: bool | None = None


class _TimelineQuery(TimeRange):
    name: str | None = None
    format: Format | None = None


@routes.get("/devices/<device_id>/readings")
def get_readings(device_id: str) -> Json:
    require("read")
    return {"readings": [reading.view() for reading in latest_readings(stored_device(device_id)).values()]}


@routes.get("/devices/<device_id>/series")
def get_series(device_id: str) -> Json:
    require("read")
    params = query(_SeriesQuery)
    device = stored_device(device_id)
    end = max(clock.now(), device.newest_frame + 1) if params.end is None else params.end
    with_network = params.points is not None if params.network is None else params.network
    with heavy():
        is_summarised = bring_up_to_date(service().store, device.id, _CATCH_UP_S)
        with service().store.read() as connection:
            chart = read_chart(
                connection, device, ChartRequest(params.start, end, params.points, with_network)
            )
    if not is_summarised:
        chart.setdefault("warnings", []).append(_BEHIND)
    return {**chart, "timelines": timeline_names(device)}


@routes.get("/devices/<device_id>/timeline")
def get_timeline(device_id: str) -> Timeline | Response:
    require("read")
    params = query(_TimelineQuery)
    device = summarised_device(device_id)
    if params.name is None:
        available = ", ".join(timeline_names(device)[:50]) or "no value with few states"
        raise Invalid(f"name: is required; this device has {available}")
    end = clock.now() if params.end is None else params.end
    start = max(end - clock.DAY, 0) if params.start is None else params.start
    if start >= end:
        raise Invalid("`to` must come after `from`")
    with heavy(), service().store.read() as connection:
        timeline = read_timeline(connection, device, params.name, start, end)
    if params.format is None:
        return timeline
    return table("timeline", params.format, _TIMELINE_COLUMNS, _timeline_rows(device, params.name, timeline))


def summarised_device(device_id: str) -> Device:
    """Find the device, and bring its summaries up to date."""
    device = stored_device(device_id)
    with heavy():
        bring_up_to_date(service().store, device.id)
    return device


def _timeline_rows(device: Device, name: str, timeline: Timeline) -> Iterator[TableRow]:
    for span in timeline["spans"]:
        seconds = (clock.parse(span["to"]) - clock.parse(span["from"])) / clock.SECOND
        yield {"device": device.id, "name": device.display_name, "quantity": name, **span, "seconds": seconds}
