"""Stored spreads by the hour and by the UTC day."""

import zlib
from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from server.base import clock
from server.history.spreads import merged, spreads_of
from server.model.device import Device
from server.model.event import Event
from server.store.events import events_between
from server.store.summaries import SummaryRows, read_summaries

#: So many events are summarised at once.
BATCH = 1000
#: What is not summarised yet has to be worked out for each page that shows a wired device's states.
_WIRED_LAG = 10 * clock.MINUTE


def summarise(
    connection: sa.Connection, device_id: str, times: Iterable[int], pruned_before: int
) -> dict[int, SummaryRows]:
    """By span, the rows that hold these times."""
    hours_by_day = defaultdict(set)
    for time in times:
        hours_by_day[time - time % clock.DAY].add(time - time % clock.HOUR)
    rows: dict[int, SummaryRows] = {clock.HOUR: {}, clock.DAY: {}}
    for day, hours in hours_by_day.items():
        if day < pruned_before and read_summaries(connection, device_id, clock.DAY, day, day + 1):
            continue  # Its other events are gone, and the stored row knows more.
        found: SummaryRows = {hour: [] for hour in hours}
        for event in events_between(connection, device_id, min(hours), max(hours) + clock.HOUR):
            found.setdefault(event.time - event.time % clock.HOUR, []).extend(spreads_of(event))
        fresh = {hour: merged(spreads) for hour, spreads in found.items()}
        whole = read_summaries(connection, device_id, clock.HOUR, day, day + clock.DAY) | fresh
        rows[clock.HOUR] |= fresh
        rows[clock.DAY][day] = merged(spread for spreads in whole.values() for spread in spreads)
    return rows


def note_frame(device: Device, event: Event) -> None:
    """Before the locked device takes a new event. A day's frames are summarised together."""
    # Each device's day begins at another hour, or a whole fleet would be due at midnight.
    shift = zlib.crc32(device.id.encode()) * 20
    is_new_day = (event.time + shift) // clock.DAY > (device.newest_frame + shift) // clock.DAY
    if is_new_day or event.ordinal % BATCH == 0:
        device.summary_at = 0
    elif device.summary_at is None:
        device.summary_at = next_summary(device)


def next_summary(device: Device) -> int:
    return clock.now() + (_WIRED_LAG if device.link else clock.DAY)
