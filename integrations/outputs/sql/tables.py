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
        "received_at": "timestamp with time zone",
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
# A store that is new, or restored from a backup, uses event IDs again. So an ID alone does not name an event.
_DELETE_EVENT = "DELETE FROM readings WHERE event = ? AND received_at = ?"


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
    # The outbox gives each event as it is now. After a restore, that may be a lower revision than before.
    events = {item.event["id"]: item.event for item in items if item.event and item.readings}
    for event_id, stored_revision in _highest_revisions(database, list(events)):
        event = events[event_id]
        # An event that was never revised overwrites its own rows, which keeps a replay fast.
        if max(stored_revision, event["revision"]) > 1:
            database.run(_DELETE_EVENT, event_id, time_text(datetime.fromisoformat(event["received_at"])))
    _save_readings(database, [row for item in items for row in rows_of(item)])


def try_writing(database: Database) -> None:
    """Run each kind of statement that `write_items` needs, and take the changes back."""
    name, now = "fieldcodec test", datetime.now(UTC)
    database.run("SAVEPOINT test")
    _save_devices(database, [(name, name, {}, None, False)])
    _save_readings(database, [Row(now, name, name, 1, None, None, "good", 0, 1, now)])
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
    name = device["name"] or device["id"]
    return storable(device["id"]), storable(name), tags, device["codec"], item.is_gone


def _highest_revisions(database: Database, events: list[int]) -> list[tuple[int, int]]:
    """Return each of these IDs that has rows, with their highest revision."""
    if not events:
        return []
    marks = ", ".join("?" * len(events))
    query = f"SELECT event, max(revision) FROM readings WHERE event IN ({marks}) GROUP BY event"
    return database.run(query, *events)


def _save_devices(database: Database, rows: Sequence[Sequence[Any]]) -> None:
    old, new = (", ".join(f"{row}.{name}" for name in _DEVICES.columns) for row in ("devices", "excluded"))
    _upsert(database, _DEVICES, rows, f"({old}) {database.differs} ({new})")


def _save_readings(database: Database, rows: list[Row]) -> None:
    """Save the rows. Of those with the same key, the one that was received last is kept."""
    in_order = sorted(rows, key=lambda row: (row.received_at, row.event))
    latest = {(row.device, row.name, row.time): row for row in in_order}
    cells = [(time_text(row.time), *row[1:-1], time_text(row.received_at)) for row in latest.values()]
    old, new = (f"{row}.received_at, {row}.event" for row in ("readings", "excluded"))
    _upsert(database, _READINGS, cells, f"({new}) >= ({old})")


def _upsert(database: Database, table: _Table, rows: Sequence[Sequence[Any]], replace_if: str) -> None:
    changes = ", ".join(f"{name} = excluded.{name}" for name in table.columns if name not in table.key)
    ending = f"ON CONFLICT ({', '.join(table.key)}) DO UPDATE SET {changes} WHERE {replace_if}"
    database.insert(table.name, list(table.columns), rows, ending)
