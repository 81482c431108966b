"""Deleting a device and its records. The caller holds the device's lock."""

import sqlalchemy as sa

from server.store import tables
from server.store.device_changes import note_changes
from server.store.statements import delete_some

#: Apart from `events`, the tables in which one device can have too many rows for one transaction.
_LARGE_TABLES = (
    tables.samples,
    tables.summaries,
    tables.state_days,
    tables.sightings,
    tables.conditions,
    tables.downlinks,
)


def delete_history_batch(connection: sa.Connection, device_id: str, max_rows: int) -> bool:
    """Delete a part of the device's history, starting with its events. Return whether more may be left."""
    events = tables.events
    if ids := connection.scalars(sa.select(events.c.id).filter_by(device=device_id).limit(max_rows)).all():
        for table in (tables.outbox, tables.set_aside):
            connection.execute(sa.delete(table).where(table.c.event.in_(ids)))
        connection.execute(sa.delete(events).where(events.c.id.in_(ids)))
        return True
    return any(
        delete_some(connection, table, max_rows, table.c.device == device_id) for table in _LARGE_TABLES
    )


def delete_dependent_rows(connection: sa.Connection, device_id: str) -> None:
    """Delete every row that has a foreign key to the device. The audit trail and the outbox have none."""
    for table in reversed(tables.metadata.sorted_tables):
        if "device" in table.c and table.c.device.foreign_keys:
            connection.execute(sa.delete(table).filter_by(device=device_id))


def delete_device_row(connection: sa.Connection, device_id: str) -> None:
    """Delete the device itself. Its dependent rows must have been deleted or moved."""
    connection.execute(sa.delete(tables.devices).filter_by(id=device_id))
    note_changes(connection, may_have_left=[device_id])
