"""The readings that have a time of their own. Change a device's samples only while it is locked.

A device often repeats a sample in several frames, so there is one row for each time and name. A sample that
redecoding takes back keeps its row, marked as removed, so that its hour is summarised again.
"""

from collections.abc import Sequence
from itertools import groupby

import sqlalchemy as sa

from server.model.event import Event
from server.model.position import Position
from server.model.reading import Moment, Reading
from server.store.documents import dump_text
from server.store.prepared import PreparedStatement
from server.store.tables import samples

_CHANGING = ("value", "unit", "event", "revision", "is_removed")
_SAVE = PreparedStatement.insert(
    [samples.c[name] for name in ("device", "time", "name", *_CHANGING)],
    "ON CONFLICT (device, time, name) DO UPDATE SET "
    + ", ".join(f"{name} = excluded.{name}" for name in _CHANGING),
)


def save_samples(connection: sa.Connection, event: Event, new: Sequence[Reading]) -> None:
    """Replace the event's samples."""
    if event.revision > 1:
        earlier = sa.update(samples).filter_by(device=event.device, event=event.id)
        connection.execute(earlier.values(is_removed=True))
    # One statement cannot change a row twice.
    unique = {(sample.time, sample.name): sample for sample in new}
    rows = [
        (event.device, *key, dump_text(sample.value), sample.unit_text, event.id, event.revision, False)
        for key, sample in unique.items()
    ]
    _SAVE.run(connection, rows)


def sample_times(connection: sa.Connection, device_id: str, after_event: int, last_event: int) -> list[int]:
    """Return the times of the samples that these events have, or had before they were decoded again."""
    of_events = (samples.c.event > after_event) & (samples.c.event <= last_event)
    query = sa.select(samples.c.time).distinct().where(samples.c.device == device_id, of_events)
    return list(connection.scalars(query))


def samples_between(
    connection: sa.Connection, device_id: str, start: int, end: int, max_times: int | None = None
) -> list[Moment]:
    """Return the samples from `start` up to `end` in the order of time, for at most `max_times` times."""
    wanted = [
        samples.c.device == device_id,
        samples.c.time >= start,
        samples.c.time < end,
        ~samples.c.is_removed,
    ]
    if max_times:
        times = sa.select(samples.c.time).distinct().where(*wanted).order_by(samples.c.time).limit(max_times)
        wanted.append(samples.c.time.in_(times))
    rows = connection.execute(
        sa.select(samples).where(*wanted).order_by(samples.c.time, samples.c.event, samples.c.name)
    )
    moments = []
    for (time, event_id, revision), group in groupby(rows, lambda row: (row.time, row.event, row.revision)):
        position = Position.at(time, 0)
        readings = [Reading.of(row.name, row.value, row.unit, position) for row in group]
        moments.append(Moment(position, event_id, revision, readings))
    return moments
