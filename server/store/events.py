"""Writing and reading events. Events are stored packed, so read them only through this module."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from server.model.event import Event
from server.store.documents import dump_json, dump_text, load_json
from server.store.packing import pack, unpack
from server.store.prepared import PreparedStatement, Row
from server.store.statements import page_of
from server.store.tables import MAX_ROW_ID, events

HAS_RESULT = events.c.revision > 0
SEQUENCE_KEY = sa.func.coalesce(events.c.place, events.c.time)

#: What a packed event has in the column `origin`. It is not an object, so that a release which cannot
#: unpack fails on the event, instead of passing it on as an empty one.
_PACKED_ORIGIN: list[None] = []

_FRAME_COLUMNS = ("device", "ordinal", "time", "received_at", "payload", "f_port", "f_cnt", "place")
_RESULT_COLUMNS = (
    "revision",
    "codec",
    "type",
    "incomplete",
    "warnings",
    "errors",
    "origin",
    "pattern",
    "packed",
)
_INSERT = PreparedStatement.insert(
    [events.c[name] for name in (*_FRAME_COLUMNS, *_RESULT_COLUMNS, "stale_since")], "{new_ids}"
)
_UPDATE = PreparedStatement.update(
    events.c.id, [events.c[name] for name in (*_RESULT_COLUMNS, "stale_since", "data", "details")]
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
    _UPDATE.run(connection, [(event.id, *_result_values(connection, event), None, None, None)])


def packed_columns(connection: sa.Connection, event: Event) -> dict[str, Any]:
    """Return the columns that change when an unpacked event is packed."""
    pattern, packed = _pack(connection, event)
    return {"origin": _PACKED_ORIGIN, "data": None, "details": None, "pattern": pattern, "packed": packed}


def event_of(connection: sa.Connection, row: Row) -> Event:
    """Make an event from a row with all of the table's columns."""
    *fields, pattern, packed = row
    event = Event(*fields)
    if packed is not None:
        event.origin, event.data, event.details = load_json(unpack(connection, pattern, packed))
    return event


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
    documents = map(dump_text, (event.warnings, event.errors, _PACKED_ORIGIN))
    return (event.revision, event.codec, event.type, event.incomplete, *documents, *_pack(connection, event))


def _pack(connection: sa.Connection, event: Event) -> tuple[int, bytes]:
    # Wired devices that share a codec can each have different points, so each gets its own patterns.
    source = event.device if "link" in event.origin else event.origin.get("network", {}).get("application_id")
    text = dump_json([event.origin, event.data, event.details])
    return pack(connection, f"{source} {event.codec} {event.type} {'imported' in event.origin}", text)
