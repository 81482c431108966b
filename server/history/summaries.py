"""Stored spreads by the hour and by the UTC day."""

import zlib
from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from server.base import clock
from server.devices.device import Device
from server.events.event import Event
from server.events.rows import events_between
from server.history.spreads import Spread, merged, spreads_of
from server.store.direct import Direct
from server.store.documents import as_text
from server.store.tables import histories, summaries

Rows = dict[int, list[Spread]]

#: So many events are summarised at once.
BATCH = 1000
#: What is not summarised yet has to be worked out for each page that shows a wired device's states.
_WIRED_LAG = 10 * clock.MINUTE

_READ = (
    sa.select(summaries.c.start, summaries.c.spreads)
    .filter_by(device=sa.bindparam("device"), span=sa.bindparam("span"))
    .where(summaries.c.start >= sa.bindparam("start"), summaries.c.start < sa.bindparam("end"))
    .order_by(summaries.c.start)
)
_SAVE = Direct.insert(
    [summaries.c[name] for name in ("device", "span", "start", "spreads")],
    "ON CONFLICT (device, span, start) DO UPDATE SET spreads = excluded.spreads",
)


def read_summaries(connection: sa.Connection, device_id: str, span: int, start: int, end: int) -> Rows:
    """By the start of each span that begins from `start` up to `end`, in order."""
    rows = connection.execute(_READ, {"device": device_id, "span": span, "start": start, "end": end})
    return {row.start: [Spread(*one) for one in row.spreads] for row in rows.all()}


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


def save_summaries(connection: sa.Connection, device_id: str, by_span: dict[int, Rows]) -> None:
    kept = []
    for span, rows in by_span.items():
        kept += [(device_id, span, start, as_text(spreads)) for start, spreads in rows.items() if spreads]
        if empty := [start for start, spreads in rows.items() if not spreads]:
            own = sa.delete(summaries).filter_by(device=device_id, span=span)
            connection.execute(own.where(summaries.c.start.in_(empty)))
    _SAVE.run(connection, kept)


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


def rewind(connection: sa.Connection, device: Device, event_id: int) -> None:
    """Have the locked device's events summarised again, from this one on."""
    own = sa.update(histories).filter_by(device=device.id)
    # The version voids a summary that is being worked out now.
    passed = own.where(histories.c.last_event >= event_id).values(last_event=event_id - 1, frame_count=-1)
    connection.execute(own.values(version=histories.c.version + 1))
    if connection.execute(passed).rowcount:
        device.summary_at = 0


def outdate_trend(connection: sa.Connection, device: Device) -> None:
    """Of a locked device."""
    update = sa.update(histories).filter_by(device=device.id)
    if connection.execute(update.values(frame_count=-1, version=histories.c.version + 1)).rowcount:
        device.summary_at = 0
