"""Computing the summaries of a device's readings by the hour and by the UTC day."""

from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from server.base import clock
from server.history.moments import moments_between
from server.history.spreads import merge_spreads, spreads_of
from server.model.device import Device
from server.store.summaries import Summaries, read_summaries


def summarise(
    connection: sa.Connection, device: Device, times: Iterable[int], pruned_before: int
) -> dict[int, Summaries]:
    """Compute the summaries of the hours and days that contain these times, and return them by span."""
    hours_by_day = defaultdict(set)
    for time in times:
        hours_by_day[time - time % clock.DAY].add(time - time % clock.HOUR)
    hourly: Summaries = {}
    daily: Summaries = {}
    for day, hours in hours_by_day.items():
        if day < pruned_before and read_summaries(connection, device.id, clock.DAY, day, day + 1):
            continue  # Retention has deleted the day's other events, so the stored summary is the better one.
        new_hours = _summarise_hours(connection, device, hours)
        all_hours = read_summaries(connection, device.id, clock.HOUR, day, day + clock.DAY) | new_hours
        hourly |= new_hours
        daily[day] = merge_spreads(spread for spreads in all_hours.values() for spread in spreads)
    return {clock.HOUR: hourly, clock.DAY: daily}


def _summarise_hours(connection: sa.Connection, device: Device, hours: set[int]) -> Summaries:
    """Summarise the given hours, and any hours between them that have events."""
    by_hour: Summaries = {hour: [] for hour in hours}
    for moment in moments_between(connection, device, min(hours), max(hours) + clock.HOUR):
        by_hour.setdefault(moment.time - moment.time % clock.HOUR, []).extend(spreads_of(moment.readings))
    return {hour: merge_spreads(spreads) for hour, spreads in by_hour.items()}
