"""Reading and writing the summaries of readings. Each covers one period, such as an hour or a UTC day."""

import sqlalchemy as sa

from server.base import clock
from server.model.spread import Spread
from server.store.documents import dump_text
from server.store.prepared import PreparedStatement
from server.store.tables import summaries

#: The lengths that a period can have. Each divides the next. Those below an hour exist only for busy times.
SPANS = (10 * clock.SECOND, clock.MINUTE, 10 * clock.MINUTE, clock.HOUR, clock.DAY)
#: The shortest summaries take nearly as much space as their events, so only the latest are kept.
_SHORTEST_KEPT_FOR = 2 * clock.DAY

#: The spreads of each period, by its start.
Summaries = dict[int, list[Spread]]

_READ = (
    sa.select(summaries.c.start, summaries.c.spreads)
    .filter_by(device=sa.bindparam("device"), span=sa.bindparam("span"))
    .where(summaries.c.start >= sa.bindparam("start"), summaries.c.start < sa.bindparam("end"))
    .order_by(summaries.c.start)
)
_SAVE = PreparedStatement.insert(
    [summaries.c[name] for name in ("device", "span", "start", "spreads")],
    "ON CONFLICT (device, span, start) DO UPDATE SET spreads = excluded.spreads",
)


def read_summaries(connection: sa.Connection, device_id: str, span: int, start: int, end: int) -> Summaries:
    """Return the summaries that begin from `start` up to `end`, in order. `span` is one of `SPANS`."""
    rows = connection.execute(_READ, {"device": device_id, "span": span, "start": start, "end": end})
    return {row.start: [Spread(*fields) for fields in row.spreads] for row in rows.all()}


def first_summarised_day(connection: sa.Connection, device_id: str) -> int | None:
    """Return the start of the device's first daily summary."""
    query = sa.select(sa.func.min(summaries.c.start)).filter_by(device=device_id, span=clock.DAY)
    start: int | None = connection.scalar(query)
    return start


def save_summaries(connection: sa.Connection, device_id: str, by_span: dict[int, Summaries]) -> None:
    """Save the summaries, and delete those that are empty."""
    rows = []
    for span, by_start in by_span.items():
        rows += [
            (device_id, span, start, dump_text(spreads)) for start, spreads in by_start.items() if spreads
        ]
        if empty := [start for start, spreads in by_start.items() if not spreads]:
            delete = sa.delete(summaries).filter_by(device=device_id, span=span)
            connection.execute(delete.where(summaries.c.start.in_(empty)))
    _SAVE.run(connection, rows)
    if shortest := by_span.get(SPANS[0]):
        delete = sa.delete(summaries).filter_by(device=device_id, span=SPANS[0])
        newest = min(max(shortest), clock.now())  # Frames may be dated in the future.
        connection.execute(delete.where(summaries.c.start < newest - _SHORTEST_KEPT_FOR))
