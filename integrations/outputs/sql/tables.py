"""The SQL output's tables, and its statements. Users' queries depend on the tables, so they never change."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from integrations.outputs.destination import Item, Verdict
from integrations.outputs.rows import Row, rows_of, storable
from integrations.outputs.sql.database import Database, WriteError, time_text


class _Table(NamedTuple):
    name: str
    #: Each column's type in PostgreSQL.
    columns: dict[str, str]
    key: tuple[str, ...]
    nullable: tuple[str, ...]
    indexed: tuple[str, ...] = ()


_READINGS = _Table(
    "readings",
    {
        "time": "timestamp with time zone",
        "device": "text",
        "name": "text",
        "value": "double precision",
        "text": "text",
        "unit": "text",
        "quality": "text",
        "event": "bigint",
        "revision": "integer",
    },
    key=("device", "name", "time"),
    nullable=("value", "text", "unit"),
    indexed=("event",),
)
_DEVICES = _Table(
    "devices",
    {"id": "text", "name": "text", "tags": "jsonb", "codec": "text", "deleted": "boolean"},
    key=("id",),
    nullable=("codec",),
)
_DELETE_REVISIONS = "DELETE FROM readings WHERE event = ? AND device = ? AND revision <= ?"


def create_tables(database: Database) -> None:
    """Create the tables that are missing. Raise WriteError if another table has one of their names."""
    for table in (_DEVICES, _READINGS):
        wanted = {name: database.types.get(kind, kind) for name, kind in table.columns.items()}
        found = database.columns(table.name)
        if not found:
            _create(database, table, wanted)
        elif missing := [f"{name} ({kind})" for name, kind in wanted.items() if found.get(name) != kind]:
            reason = (
                f"a table named {table.name} exists, but lacks these columns: {', '.join(missing)}; "
                "give the output a database or schema of its own, and not that of fieldcodec's store"
            )
            raise WriteError(Verdict("paused", reason))


def write_items(database: Database, items: Sequence[Item]) -> None:
    """Save the items' devices, and replace the rows of their events."""
    devices = {item.device["id"]: _device_row(item) for item in items}
    _save_devices(database, list(devices.values()))
    # The outbox gives each event as it is now, so all items of one event are the same.
    events = {item.readings["event"]: (item.readings, rows_of(item)) for item in items if item.readings}
    stored = _stored_revisions(database, list(events))
    rows = []
    for event, (message, new) in events.items():
        # A store that was restored from a backup uses event IDs again. So the device must match too, and a
        # first revision deletes nothing.
        device, revision = storable(message["device"]), message["revision"]
        stored_revision = stored.get((device, event), 0)
        if stored_revision > revision and new and _is_superseded(database, new):
            continue
        if stored_revision and revision > 1:
            database.run(_DELETE_REVISIONS, event, device, revision)
        rows += new
    _save_readings(database, rows)


def try_writing(database: Database) -> None:
    """Run each kind of statement that `write_items` needs, and take the changes back."""
    name = "fieldcodec test"
    database.run("SAVEPOINT test")
    _save_devices(database, [(name, name, {}, None, False)])
    _save_readings(database, [Row(datetime.now(UTC), name, name, 1, None, None, "good", 0, 1)])
    database.run("DELETE FROM readings WHERE device = ?", name)
    database.run("ROLLBACK TO SAVEPOINT test")


def _create(database: Database, table: _Table, types: dict[str, str]) -> None:
    columns = [
        f"{name} {kind}{'' if name in table.nullable else ' NOT NULL'}" for name, kind in types.items()
    ]
    database.run(f"CREATE TABLE {table.name} ({', '.join(columns)}, PRIMARY KEY ({', '.join(table.key)}))")
    for column in table.indexed:
        # A table that the user has renamed keeps its index, so that name may be taken.
        name = f"{table.name}_{column}_{datetime.now(UTC):%Y%m%d%H%M%S%f}"
        database.run(f"CREATE INDEX {name} ON {table.name} ({column})")


def _device_row(item: Item) -> tuple[Any, ...]:
    device = item.device
    tags = {storable(key): storable(value) for key, value in device["tags"].items()}
    return storable(device["id"]), storable(device["name"]), tags, device["codec"], item.is_gone


def _stored_revisions(database: Database, events: list[int]) -> dict[tuple[str, int], int]:
    """Return the highest revision of those events that have rows, by device and event."""
    if not events:
        return {}
    marks = ", ".join("?" * len(events))
    query = f"SELECT device, event, max(revision) FROM readings WHERE event IN ({marks}) GROUP BY 1, 2"
    return {(device, event): revision for device, event, revision in database.run(query, *events)}


def _is_superseded(database: Database, rows: list[Row]) -> bool:
    """Return whether a later revision of the rows' event is stored.

    Rows from before all of these do not count. Their event had the same ID before the store was restored.
    """
    query = "SELECT 1 FROM readings WHERE event = ? AND device = ? AND revision > ? AND time >= ? LIMIT 1"
    first = min(rows, key=lambda row: row.time)
    return bool(database.run(query, first.event, first.device, first.revision, time_text(first.time)))


def _save_devices(database: Database, rows: Sequence[Sequence[Any]]) -> None:
    old, new = (", ".join(f"{row}.{name}" for name in _DEVICES.columns) for row in ("devices", "excluded"))
    _upsert(database, _DEVICES, rows, f"({old}) {database.differs} ({new})")


def _save_readings(database: Database, rows: list[Row]) -> None:
    """Save the rows. Of those with the same key, the one from the latest event is kept."""
    latest = {(row.device, row.name, row.time): row for row in sorted(rows, key=lambda row: row.event)}
    cells = [(time_text(row.time), *row[1:]) for row in latest.values()]
    is_newer = "(excluded.event, excluded.revision) >= (readings.event, readings.revision)"
    _upsert(database, _READINGS, cells, is_newer)


def _upsert(database: Database, table: _Table, rows: Sequence[Sequence[Any]], replace_if: str) -> None:
    changes = ", ".join(f"{name} = excluded.{name}" for name in table.columns if name not in table.key)
    ending = f"ON CONFLICT ({', '.join(table.key)}) DO UPDATE SET {changes} WHERE {replace_if}"
    database.insert(table.name, list(table.columns), rows, ending)
