"""Reading and writing the summaries of readings by the hour and by the UTC day."""

import sqlalchemy as sa

from server.model.spread import Spread
from server.store.documents import dump_text
from server.store.prepared import PreparedStatement
from server.store.tables import summaries

SummaryRows = dict[int, list[Spread]]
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


def read_summaries(connection: sa.Connection, device_id: str, span: int, start: int, end: int) -> SummaryRows:
    """By the start of each span that begins from `start` up to `end`, in order."""
    rows = connection.execute(_READ, {"device": device_id, "span": span, "start": start, "end": end})
    return {row.start: [Spread(*one) for one in row.spreads] for row in rows.all()}


def save_summaries(connection: sa.Connection, device_id: str, by_span: dict[int, SummaryRows]) -> None:
    kept = []
    for span, rows in by_span.items():
        kept += [(device_id, span, start, dump_text(spreads)) for start, spreads in rows.items() if spreads]
        if empty := [start for start, spreads in rows.items() if not spreads]:
            own = sa.delete(summaries).filter_by(device=device_id, span=span)
            connection.execute(own.where(summaries.c.start.in_(empty)))
    _SAVE.run(connection, kept)
