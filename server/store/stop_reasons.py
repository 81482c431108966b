"""Reading and writing the reasons for a machine's stops. The times of its reasons never overlap."""

import sqlalchemy as sa

from server.model.state_history import GivenReason
from server.store.tables import stop_reasons


def read_reasons(connection: sa.Connection, device_id: str, start: int, end: int) -> list[GivenReason]:
    """Return the reasons that cover any time from `start` up to `end`, in order."""
    query = (
        sa.select(stop_reasons.c.start, stop_reasons.c.until, stop_reasons.c.code, stop_reasons.c.name)
        .where(_overlaps(device_id, start, end))
        .order_by(stop_reasons.c.start)
    )
    return [GivenReason(*row) for row in connection.execute(query)]


def clear_reasons(connection: sa.Connection, device_id: str, start: int, end: int) -> None:
    """Remove the reasons of this time, and keep their parts outside it.

    The caller holds the device's lock.
    """
    reasons = read_reasons(connection, device_id, start, end)
    connection.execute(sa.delete(stop_reasons).where(_overlaps(device_id, start, end)))
    for reason in reasons:
        for rest in (reason._replace(end=start), reason._replace(start=end)):
            if rest.start < rest.end:
                insert_reason(connection, device_id, rest)


def insert_reason(connection: sa.Connection, device_id: str, reason: GivenReason) -> None:
    row = {"start": reason.start, "until": reason.end, "code": reason.code, "name": reason.name}
    connection.execute(sa.insert(stop_reasons).values(device=device_id, **row))


def _overlaps(device_id: str, start: int, end: int) -> sa.ColumnElement[bool]:
    return sa.and_(
        stop_reasons.c.device == device_id, stop_reasons.c.until > start, stop_reasons.c.start < end
    )
