"""A device's values over a time range, for a chart."""

from typing import Literal, TypedDict

import sqlalchemy as sa

from server.base import clock
from server.families import family_for_codec, family_of
from server.families.network_readings import NETWORK_NAMES
from server.history.moments import moments_between
from server.history.spreads import spreads_of
from server.model.device import Device
from server.model.quantity import AlarmChange
from server.model.spread import Spread
from server.store.event_history import has_more_events_than, latest_alarms
from server.store.histories import progress_of
from server.store.summaries import first_summarised_day, read_summaries

#: A range with more events than this is shown by its summaries.
MAX_RAW_EVENTS = 4000
MAX_ALARMS = 500
_MAX_HOURLY_RANGE = 45 * clock.DAY

Resolution = Literal["raw", "hour", "day"]
#: The time of an event or a summary, and the spreads of its values.
_Point = tuple[int, list[Spread]]


class Threshold(TypedDict):
    alarm: str
    value: float


class Series(TypedDict):
    """One value in one unit. The lists from `times` on have one item for each point."""

    name: str
    channel: int | None
    measurand: str | int | None
    unit: str | int | None
    thresholds: list[Threshold]
    times: list[str]
    values: list[float]
    #: These two are None at the resolution `raw`.
    min: list[float] | None
    max: list[float] | None


class AlarmMark(AlarmChange):
    time: str


Chart = TypedDict(
    "Chart",
    {"from": str, "to": str, "resolution": Resolution, "series": list[Series], "alarms": list[AlarmMark]},
)


def read_chart(connection: sa.Connection, device: Device, start: int | None, end: int) -> Chart:
    """Return the device's series and alarms. Without `start`, they begin on its first day."""
    if start is None:
        start = min(first_summarised_day(connection, device.id) or end, end)
    resolution = _choose_resolution(connection, device.id, start, end)
    points = _read_points(connection, device, resolution, start, end)
    return {
        "from": clock.rfc3339(start),
        "to": clock.rfc3339(end),
        "resolution": resolution,
        "series": _group_into_series(device, points, resolution),
        "alarms": _alarm_marks(connection, device.id, start, end),
    }


def _choose_resolution(connection: sa.Connection, device_id: str, start: int, end: int) -> Resolution:
    if start < progress_of(connection, device_id).pruned_before:
        return "day"  # Retention has deleted the events and the hourly summaries.
    if not has_more_events_than(connection, device_id, start, end, MAX_RAW_EVENTS):
        return "raw"
    return "hour" if end - start <= _MAX_HOURLY_RANGE else "day"


def _read_points(
    connection: sa.Connection, device: Device, resolution: Resolution, start: int, end: int
) -> list[_Point]:
    if resolution == "raw":
        moments = moments_between(connection, device, start, end)
        return [(moment.time, list(spreads_of(moment.readings))) for moment in moments]
    span = clock.HOUR if resolution == "hour" else clock.DAY
    return list(read_summaries(connection, device.id, span, start - start % span, end).items())


def _group_into_series(device: Device, points: list[_Point], resolution: Resolution) -> list[Series]:
    by_name_and_unit: dict[tuple[str, str | int | None], list[tuple[str, Spread]]] = {}
    for time, spreads in points:
        timestamp = clock.rfc3339(time)
        for spread in (spread for spread in spreads if spread.name not in NETWORK_NAMES):
            by_name_and_unit.setdefault((spread.name, spread.unit), []).append((timestamp, spread))
    return [
        _series(device, name, unit, samples, resolution) for (name, unit), samples in by_name_and_unit.items()
    ]


def _series(
    device: Device,
    name: str,
    unit: str | int | None,
    samples: list[tuple[str, Spread]],
    resolution: Resolution,
) -> Series:
    channel = {f"channel_{channel['channel']}": channel for channel in device.channels}.get(name)
    # Thresholds are in the channel's present unit, so they do not apply to readings in an earlier one.
    thresholds = family_of(device).thresholds(device, channel) if channel and channel["unit"] == unit else {}
    return Series(
        name=name,
        channel=channel["channel"] if channel else None,
        measurand=channel["measurand"] if channel else None,
        unit=unit,
        thresholds=[Threshold(alarm=alarm, value=value) for alarm, value in thresholds.items()],
        times=[timestamp for timestamp, _ in samples],
        values=[spread.median for _, spread in samples],
        min=None if resolution == "raw" else [spread.min for _, spread in samples],
        max=None if resolution == "raw" else [spread.max for _, spread in samples],
    )


def _alarm_marks(connection: sa.Connection, device_id: str, start: int, end: int) -> list[AlarmMark]:
    """Return the starts and ends of the device's own alarms, the oldest first."""
    marks: list[AlarmMark] = []
    for event in reversed(latest_alarms(connection, device_id, start, end, MAX_ALARMS)):
        assert event.data
        if not event.origin.get("simulated"):
            for change in family_for_codec(event.codec).alarm_changes(event.data):
                marks.append({"time": clock.rfc3339(event.time), **change})
    return marks
