"""Stored spreads by the hour and by the UTC day."""

from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from server.base import clock
from server.events.event import events_between
from server.history.spreads import Spread, merged, spreads_of
from server.store.tables import histories, summaries

Rows = dict[int, list[Spread]]


def read_summaries(connection: sa.Connection, device_id: str, span: int, start: int, end: int) -> Rows:
    """By the start of each span that begins from `start` up to `end`, in order."""
    query = sa.select(summaries.c.start, summaries.c.spreads).filter_by(device=device_id, span=span)
    query = query.where(summaries.c.start >= start, summaries.c.start < end).order_by(summaries.c.start)
    return {row.start: [Spread(*one) for one in row.spreads] for row in connection.execute(query)}


def summarise(
    connection: sa.Connection, device_id: str, times: Iterable[int], pruned_before: int
) -> dict[int, Rows]:
    """By span, the rows that hold these times."""
    hours_by_day = defaultdict(set)
    for time in times:
        hours_by_day[time - time % clock.DAY].add(time - time % clock.HOUR)
    rows: dict[int, Rows] = {clock.HOUR: {}, clock.DAY: {}}
    for day, hours in hours_by_day.items():
        if day < pruned_before and read_summaries(connection, device_id, clock.DAY, day, day + 1):
            continue  # Its other events are gone, and the stored row knows more.
        found: Rows = {hour: [] for hour in hours}
        for event in events_between(connection, device_id, min(hours), max(hours) + clock.HOUR):
            found.setdefault(event.time - event.time % clock.HOUR, []).extend(spreads_of(event))
        fresh = {hour: merged(spreads) for hour, spreads in found.items()}
        whole = read_summaries(connection, device_id, clock.HOUR, day, day + clock.DAY) | fresh
        rows[clock.HOUR] |= fresh
        rows[clock.DAY][day] = merged(spread for spreads in whole.values() for spread in spreads)
    return rows


def save_summaries(connection: sa.Connection, device_id: str, span: int, rows: Rows) -> None:
    own = sa.delete(summaries).filter_by(device=device_id, span=span)
    connection.execute(own.where(summaries.c.start.in_(rows)))
    values = [{"start": start, "spreads": spreads} for start, spreads in rows.items() if spreads]
    if values:
        connection.execute(sa.insert(summaries).values(device=device_id, span=span), values)


def rewind(connection: sa.Connection, device_id: str, event_id: int) -> None:
    """Have the device's events summarised again, from this one on."""
    own = sa.update(histories).filter_by(device=device_id)
    # The version voids a summary that is being worked out now.
    passed = own.where(histories.c.last_event >= event_id).values(
        last_event=event_id - 1, frame_count=-1, summarised_at=0
    )
    connection.execute(own.values(version=histories.c.version + 1))
    connection.execute(passed)


def outdate_trend(connection: sa.Connection, device_id: str) -> None:
    update = sa.update(histories).filter_by(device=device_id)
    connection.execute(update.values(frame_count=-1, summarised_at=0, version=histories.c.version + 1))
