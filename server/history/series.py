"""A device's values over a time range, for a chart."""

from collections import defaultdict
from typing import Literal, NamedTuple, NotRequired, TypedDict

import sqlalchemy as sa

from server.base import clock
from server.families import family_for_codec, family_of
from server.families.network_readings import NETWORK_NAMES
from server.history.buckets import MAX_READ_EVENTS, read_buckets
from server.history.moments import moments_between
from server.history.names import MAX_NAMES, surplus
from server.history.spreads import NAMES_LEFT_OUT, SeriesKey, spreads_of
from server.model.device import Device
from server.model.quantity import AlarmChange
from server.model.spread import Spread
from server.store.event_history import has_more_events_than, latest_alarms, reading_times
from server.store.histories import progress_of
from server.store.summaries import first_summarised_day, read_summaries

#: A range with more events than this is shown by its summaries.
MAX_RAW_EVENTS = 4000
MAX_POINTS = 5000
MAX_ALARMS = 500
_MAX_HOURLY_RANGE = 45 * clock.DAY

_WIDENED = (
    f"the buckets are wider than was asked for, because narrower ones would need more than "
    f"{MAX_READ_EVENTS:,} events to be read; choose a shorter range"
)
_TOO_MANY_NAMES = (
    f"the device has had more than {MAX_NAMES} different names, so the rarest are left out; "
    "a value that has a limit is always kept"
)

Resolution = Literal["raw", "hour", "day", "bucket"]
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
    #: These two are None at the resolution `raw`, unless a number of points was asked for.
    min: list[float] | None
    max: list[float] | None


class AlarmMark(AlarmChange):
    time: str


Chart = TypedDict(
    "Chart",
    {
        "from": str,
        "to": str,
        "resolution": Resolution,
        "series": list[Series],
        "alarms": list[AlarmMark],
        # Without `points`, a chart has no `bucket_s`, and has `warnings` only if there are any.
        "bucket_s": NotRequired[float | None],
        "warnings": NotRequired[list[str]],
    },
)


class ChartRequest(NamedTuple):
    #: None means the start of the device's history.
    start: int | None
    end: int
    #: About how many points each series should have. None gives every reading, or else hours or days.
    points: int | None
    #: Whether the network server's readings are included.
    with_network: bool


def read_chart(connection: sa.Connection, device: Device, request: ChartRequest) -> Chart:
    """Return the device's series and alarms."""
    end, count = request.end, request.points
    pruned_before = progress_of(connection, device.id).pruned_before
    start = request.start
    if start is None:
        start = min(first_summarised_day(connection, device.id) or end, end)
        if count and start >= pruned_before:
            start = min(reading_times(connection, device.id, start, end, 1), default=start)
    resolution = _choose_resolution(connection, device.id, start, end, count, pruned_before)
    bucket_s, warnings = None, []
    if count and resolution == "bucket":
        buckets = read_buckets(connection, device, start, end, count, pruned_before)
        points = [(max(time, start), spreads) for time, spreads in buckets.spreads.items()]
        bucket_s = buckets.width / clock.SECOND
        warnings += [_WIDENED] if buckets.is_widened else []
    else:
        points = _read_points(connection, device, resolution, start, end)
    groups = _group_by_series(points, request.with_network)
    if _limit_names(device, groups):
        warnings.append(_TOO_MANY_NAMES)
    has_extremes = bool(count) or resolution != "raw"
    chart: Chart = {
        "from": clock.rfc3339(start),
        "to": clock.rfc3339(end),
        "resolution": resolution,
        "series": [_series(device, *key, samples, has_extremes) for key, samples in groups.items()],
        "alarms": _alarm_marks(connection, device.id, start, end),
    }
    if count:
        chart["bucket_s"] = bucket_s
    if count or warnings:
        chart["warnings"] = warnings
    return chart


def _choose_resolution(
    connection: sa.Connection, device_id: str, start: int, end: int, count: int | None, pruned_before: int
) -> Resolution:
    is_pruned = start < pruned_before  # Retention has left only the daily summaries.
    if count:
        has_many = is_pruned or len(reading_times(connection, device_id, start, end, count + 1)) > count
        return "bucket" if has_many and start < end else "raw"
    if is_pruned:
        return "day"
    if not has_more_events_than(connection, device_id, start, end, MAX_RAW_EVENTS):
        return "raw"
    return "hour" if end - start <= _MAX_HOURLY_RANGE else "day"


def _read_points(
    connection: sa.Connection, device: Device, resolution: Resolution, start: int, end: int
) -> list[_Point]:
    if resolution == "raw":
        moments = moments_between(connection, device, start, end)
        return [(moment.time, spreads_of(moment.readings)) for moment in moments]
    span = clock.HOUR if resolution == "hour" else clock.DAY
    return list(read_summaries(connection, device.id, span, start - start % span, end).items())


def _group_by_series(points: list[_Point], with_network: bool) -> dict[SeriesKey, list[tuple[str, Spread]]]:
    groups = defaultdict(list)
    for time, spreads in points:
        timestamp = clock.rfc3339(time)
        for spread in spreads:
            if with_network or spread.name not in NETWORK_NAMES:
                groups[spread.name, spread.unit].append((timestamp, spread))
    return groups


def _limit_names(device: Device, groups: dict[SeriesKey, list[tuple[str, Spread]]]) -> bool:
    """Remove the series that are too many. Return whether any are missing, for this or an earlier reason."""
    summaries_lack_names = groups.pop(NAMES_LEFT_OUT[:2], None) is not None
    left_out = surplus(device, {key: len(samples) for key, samples in groups.items()})
    for key in left_out:
        del groups[key]
    return summaries_lack_names or bool(left_out) or family_of(device).names_with_history(device) is not None


def _series(
    device: Device, name: str, unit: str | int | None, samples: list[tuple[str, Spread]], has_extremes: bool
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
        min=[spread.min for _, spread in samples] if has_extremes else None,
        max=[spread.max for _, spread in samples] if has_extremes else None,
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
