"""Writing and reading events. Events are stored packed, so read them only through this module."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from server.model.event import Event
from server.store.documents import dump_text
from server.store.event_rows import PackedColumns, event_of, packed_columns
from server.store.prepared import PreparedStatement, Row
from server.store.statements import page_of
from server.store.tables import MAX_ROW_ID, events

HAS_RESULT = events.c.revision > 0
SEQUENCE_KEY = sa.func.coalesce(events.c.place, events.c.time)

_FRAME_COLUMNS = ("device", "ordinal", "time", "received_at", "payload", "f_port", "f_cnt", "place")
_RESULT_COLUMNS = ("revision", "codec", "type", "incomplete", "warnings", "errors", *PackedColumns._fields)
_INSERT = PreparedStatement.insert(
    [events.c[name] for name in (*_FRAME_COLUMNS, *_RESULT_COLUMNS, "stale_since")], "{new_ids}"
)
_UPDATE = PreparedStatement.update(
    events.c.id, [events.c[name] for name in (*_RESULT_COLUMNS, "stale_since", "data", "details", "pattern")]
)
_BETWEEN = sa.select(events).where(
    events.c.device == sa.bindparam("device"),
    events.c.time >= sa.bindparam("start"),
    events.c.time < sa.bindparam("end"),
)


def insert_events(connection: sa.Connection, new: Sequence[Event]) -> None:
    """Store new events, and give each its `id`."""
    rows = [(*_frame_values(event), *_result_values(connection, event), event.stale_since) for event in new]
    # Rows get their IDs in the order given, but the database may return the IDs in any order.
    ids = sorted(row[0] for row in _INSERT.run(connection, rows))
    for event, event_id in zip(new, ids, strict=True):
        event.id = event_id


def save_result(connection: sa.Connection, event: Event) -> None:
    """Save the event's result and clear its stale mark."""
    if event.damage:
        # New checksums would make the damage look right.
        update = sa.update(events).filter_by(id=event.id)
        connection.execute(update.values(revision=event.revision, stale_since=None))
    else:
        _UPDATE.run(connection, [(event.id, *_result_values(connection, event), None, None, None, None)])


def save_time(connection: sa.Connection, event: Event) -> None:
    """Save the event's new time and sequence key, with the checksum and the warnings that go with them."""
    update = sa.update(events).filter_by(id=event.id)
    connection.execute(update.values(time=event.time, place=event.sequence_key))
    _UPDATE.run(
        connection, [(event.id, *_result_values(connection, event), event.stale_since, None, None, None)]
    )


def read_events(connection: sa.Connection, query: sa.Select[Any], **parameters: Any) -> list[Event]:
    """Run a query that selects all of the table's columns."""
    return [event_of(connection, row) for row in connection.execute(query, parameters).all()]


def latest_events(connection: sa.Connection, device_id: str, limit: int, before: int = 0) -> list[Event]:
    """Return the device's last arrivals, the newest first. With `before`, only those before that ID."""
    query = page_of(events, before, limit, newest_first=True)
    return read_events(connection, query.where(events.c.device == device_id))


def list_results(
    connection: sa.Connection,
    device_id: str,
    after: int,
    limit: int,
    *,
    newest_first: bool,
    types: Sequence[str],
    start: int | None,
    end: int | None,
) -> list[Event]:
    """Return a page of the device's events that have a result. Without `types`, they are of any type."""
    query = page_of(events, after, limit, newest_first).where(events.c.device == device_id, HAS_RESULT)
    if start is not None or end is not None:
        query = query.where(events.c.time.between(start or 0, (end or MAX_ROW_ID) - 1))
    if types:
        query = query.where(events.c.type.in_(types))
    return read_events(connection, query)


def events_between(connection: sa.Connection, device_id: str, start: int, end: int) -> list[Event]:
    """Return the device's events whose time is from `start` up to `end`, in their order of arrival."""
    found = read_events(connection, _BETWEEN, device=device_id, start=start, end=end)
    return sorted(found, key=lambda event: event.id)


def _frame_values(event: Event) -> Row:
    return (
        event.device,
        event.ordinal,
        event.time,
        event.received_at,
        event.payload,
        event.f_port,
        event.f_cnt,
        event.sequence_key,
    )


def _result_values(connection: sa.Connection, event: Event) -> Row:
    flags, *packed = packed_columns(connection, event)
    documents = map(dump_text, (event.warnings, event.errors, flags))
    return (event.revision, event.codec, event.type, event.incomplete, *documents, *packed)
