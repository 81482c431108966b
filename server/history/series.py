"""A device's values over a time range, for a chart."""

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.families import family_for_codec, family_of
from server.history.spreads import spreads_of
from server.model.device import Device
from server.model.event import Event
from server.store.events import events_between, read_events
from server.store.summaries import read_summaries
from server.store.tables import IS_ALARM, events, histories, summaries

MOST_EVENTS = 4000
MOST_ALARMS = 500
_LONGEST_HOURLY = 45 * clock.DAY


def series_of(connection: sa.Connection, device: Device, start: int | None, end: int) -> Json:
    if start is None:
        first = sa.select(sa.func.min(summaries.c.start)).filter_by(device=device.id, span=clock.DAY)
        start = min(connection.scalar(first) or end, end)
    in_range = (events.c.device == device.id, events.c.time >= start, events.c.time < end)
    pruned_before = connection.scalar(sa.select(histories.c.pruned_before).filter_by(device=device.id)) or 0
    is_whole = start >= pruned_before
    has_many = connection.scalar(sa.select(events.c.id).where(*in_range).offset(MOST_EVENTS).limit(1))
    if is_whole and not has_many:
        resolution, found = "raw", events_between(connection, device.id, start, end)
        points = [(one.time, list(spreads_of(one))) for one in sorted(found, key=lambda one: one.position)]
    else:
        is_hourly = is_whole and end - start <= _LONGEST_HOURLY
        resolution, span = ("hour", clock.HOUR) if is_hourly else ("day", clock.DAY)
        points = list(read_summaries(connection, device.id, span, start - start % span, end).items())

    series: dict[tuple[str, object], Json] = {}
    for time, spreads in points:
        stamp = clock.rfc3339(time)
        for name, unit, *numbers, _ in spreads:
            if (one := series.get((name, unit))) is None:
                one = series[name, unit] = _empty_series(device, name, unit)
            for key, value in zip(("times", "min", "values", "max"), (stamp, *numbers), strict=True):
                one[key].append(value)
    alarms = (
        sa.select(events)
        .where(*in_range, sa.text(IS_ALARM))
        .order_by(events.c.time.desc())
        .limit(MOST_ALARMS)
    )
    return {
        "from": clock.rfc3339(start),
        "to": clock.rfc3339(end),
        "resolution": resolution,
        "series": [
            one | {"min": None, "max": None} if resolution == "raw" else one for one in series.values()
        ],
        "alarms": [mark for event in reversed(read_events(connection, alarms)) for mark in _marks(event)],
    }


def _empty_series(device: Device, name: str, unit: object) -> Json:
    channel = next((one for one in device.channels if f"channel_{one['channel']}" == name), None)
    thresholds = family_of(device).thresholds(device, channel) if channel and channel["unit"] == unit else {}
    return {
        "name": name,
        "channel": channel and channel["channel"],
        "measurand": channel and channel["measurand"],
        "unit": unit,
        "thresholds": [{"alarm": alarm, "value": value} for alarm, value in thresholds.items()],
    } | {key: [] for key in ("times", "values", "min", "max")}


def _marks(event: Event) -> list[Json]:
    assert event.data
    changes = [] if event.origin.get("simulated") else family_for_codec(event.codec).alarm_changes(event.data)
    return [{"time": clock.rfc3339(event.time)} | change for change in changes]
