"""Which devices have changed, so that every replica can follow them without reading all devices.

Each device has at most one row, with a `version` that names the transaction which last changed it. On SQLite
that is a counter. PostgreSQL's transactions commit in any order, so there it is the transaction's ID, and a
reader compares it with the snapshot of its last look. A late commit is therefore never missed.

Rows are written only for the devices that concern an output which serves points.
"""

from collections.abc import Collection
from typing import NewType

import sqlalchemy as sa

from server.model.device import Device
from server.store.outputs import stored_filters
from server.store.prepared import PreparedStatement
from server.store.tables import device_changes

#: Stands for all transactions that were committed at some moment.
Mark = NewType("Mark", str)

_NEWEST = "SELECT coalesce(max(version), 0) FROM device_changes"
_NOTE = {
    dialect: PreparedStatement(
        f"INSERT INTO device_changes (device_id, version) SELECT column1, {version} FROM ({{rows}}) AS given "
        "WHERE true ON CONFLICT (device_id) DO UPDATE SET version = excluded.version",
        device_changes.c.device_id,
    )
    for dialect, version in (
        ("sqlite", f"({_NEWEST}) + 1"),
        ("postgresql", "pg_current_xact_id()::text::bigint"),
    )
}
_MARK = {"sqlite": sa.text(_NEWEST), "postgresql": sa.text("SELECT pg_current_snapshot()::text")}
_SINCE = {
    "sqlite": sa.text("SELECT device_id FROM device_changes WHERE version > CAST(:mark AS integer)"),
    # A database that was restored from a dump may have versions that its server has not reached yet.
    "postgresql": sa.text(
        "SELECT device_id FROM device_changes "
        "WHERE version >= pg_snapshot_xmin(CAST(:mark AS pg_snapshot))::text::bigint "
        "AND version < pg_snapshot_xmax(pg_current_snapshot())::text::bigint "
        "AND NOT pg_visible_in_snapshot(version::text::xid8, CAST(:mark AS pg_snapshot))"
    ),
}


def note_changes(
    connection: sa.Connection, changed: Collection[Device] = (), may_have_left: Collection[str] = ()
) -> None:
    """Record that these locked devices have changed.

    `may_have_left` names devices that a filter may have accepted before the change, though it does not now.
    """
    if not (changed or may_have_left):
        return
    if filters := [found for found in stored_filters(connection) if found.serves_points]:
        accepted = (device.id for device in changed if any(found.accepts_device(device) for found in filters))
        rows = [(device_id,) for device_id in sorted({*accepted, *may_have_left})]
        _NOTE[connection.dialect.name].run(connection, rows)


def present_mark(connection: sa.Connection) -> Mark:
    """Return the mark of this moment. Take it before reading what it is to stand for."""
    return Mark(str(connection.scalar(_MARK[connection.dialect.name])))


def changed_since(connection: sa.Connection, mark: Mark) -> set[str]:
    """Return the IDs of the devices that were changed or deleted after the mark was taken."""
    return set(connection.scalars(_SINCE[connection.dialect.name], {"mark": mark}))
