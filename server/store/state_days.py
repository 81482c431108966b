"""Reading and writing the daily samples of values with few states, and of counters."""

import sqlalchemy as sa

from server.base import clock
from server.model.state_history import DaySamples, StateDays
from server.store.statements import upsert
from server.store.tables import state_days


def read_day(connection: sa.Connection, device_id: str, day: int) -> dict[str, DaySamples]:
    """Return the samples of the day that starts at `day`, by the value's name."""
    query = sa.select(state_days.c.name, state_days.c.samples).filter_by(device=device_id, start=day)
    return {row.name: row.samples for row in connection.execute(query)}


def read_days(
    connection: sa.Connection, device_id: str, name: str, start: int, end: int
) -> dict[int, DaySamples]:
    """Return a value's days in the range, and its last day before the range, by the start of each day."""
    query = sa.select(state_days.c.start, state_days.c.samples).filter_by(device=device_id, name=name)
    first_day = start - start % clock.DAY
    before = query.where(state_days.c.start < first_day).order_by(state_days.c.start.desc()).limit(1)
    within = query.where(state_days.c.start >= first_day, state_days.c.start < end)
    return {row.start: row.samples for row in (*connection.execute(before), *connection.execute(within))}


def has_days(connection: sa.Connection, device_id: str, name: str) -> bool:
    """Return whether any samples of the value are stored."""
    query = sa.select(state_days.c.start).filter_by(device=device_id, name=name).limit(1)
    return connection.scalar(query) is not None


def save_days(connection: sa.Connection, device_id: str, days: StateDays) -> None:
    """Save the days, and delete those that are empty."""
    for (name, day), samples in days.items():
        key = {"device": device_id, "name": name, "start": day}
        if samples:
            upsert(connection, state_days, key | {"samples": samples})
        else:
            connection.execute(sa.delete(state_days).filter_by(**key))
