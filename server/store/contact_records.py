"""Reading and writing when a link had contact with a wired device. The table is called `sightings`."""

import sqlalchemy as sa

from server.model.quantity import States
from server.model.state_history import ContactRecord
from server.store.statements import upsert
from server.store.tables import sightings


def read_contact_records(
    connection: sa.Connection, device_id: str, start: int, end: int
) -> list[ContactRecord]:
    """Return the device's records from `start` up to `end`, in the order of their times."""
    query = (
        sa.select(sightings.c.time, sightings.c.is_seen, sightings.c.states)
        .where(sightings.c.device == device_id, sightings.c.time >= start, sightings.c.time < end)
        .order_by(sightings.c.time)
    )
    return [ContactRecord(*row) for row in connection.execute(query)]


def recorded_states(connection: sa.Connection, device_id: str, key: int) -> States:
    """Return the states in the record with this key. They are empty if there is no such record."""
    return connection.scalar(sa.select(sightings.c.states).filter_by(device=device_id, key=key)) or {}


def move_contact_records(connection: sa.Connection, device_id: str, new_times: dict[int, int]) -> None:
    """Move each record without states whose time is a key of `new_times`. Its key stays the same."""
    query = sa.select(sightings.c.key, sightings.c.time, sightings.c.states).where(
        sightings.c.device == device_id, sightings.c.time.between(min(new_times), max(new_times))
    )
    for key, time, states in connection.execute(query).all():
        if states is None and time in new_times:
            update = sa.update(sightings).filter_by(device=device_id, key=key)
            connection.execute(update.values(time=new_times[time]))


def delete_contact_records(connection: sa.Connection, device_id: str, keys: list[int]) -> None:
    connection.execute(sa.delete(sightings).where(sightings.c.device == device_id, sightings.c.key.in_(keys)))


def save_contact_record(connection: sa.Connection, device_id: str, key: int, record: ContactRecord) -> None:
    """Save the record, replacing any with the same key."""
    values = {"time": record.time, "is_seen": record.is_in_contact, "states": record.states}
    upsert(connection, sightings, {"device": device_id, "key": key, **values})
