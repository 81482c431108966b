"""Events into their table, and out of it."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import sqlalchemy as sa

from server.model.event import Event
from server.store.database import page_of
from server.store.documents import dump_json, dump_text, load_json
from server.store.packing import pack, unpack
from server.store.prepared import PreparedStatement, Row
from server.store.tables import events
from server.store.transaction import transaction_of

HAS_RESULT = events.c.revision > 0
PLACE = sa.func.coalesce(events.c.place, events.c.time)
#: Not an object, so that an earlier release fails on the event, and does not pass it on as an empty one.
_PACKED_ORIGIN: list[None] = []

_FRAME = ("device", "ordinal", "time", "received_at", "payload", "f_port", "f_cnt", "stale_since", "place")
_RESULT = ("revision", "codec", "type", "incomplete")
_ENCODED = ("warnings", "errors", "origin", "pattern", "packed")
_frame_of, _result_of = attrgetter(*_FRAME[:-1], "sequence_key"), attrgetter(*_RESULT)
_INSERT = PreparedStatement.insert(
    [events.c[name] for name in (*_FRAME, *_RESULT, *_ENCODED)], "RETURNING id"
)
_UPDATE = PreparedStatement.update(
    events.c.id, [events.c[name] for name in (*_RESULT, "stale_since", "data", "details", *_ENCODED)]
)
_BETWEEN = sa.select(events).where(
    events.c.device == sa.bindparam("device"),
    events.c.time >= sa.bindparam("start"),
    events.c.time < sa.bindparam("end"),
)


def insert_event(connection: sa.Connection, event: Event) -> None:
    """It gets its `id` when the transaction writes out what it holds back."""
    transaction_of(connection).hold_back(events, _insert, event)


def _insert(connection: sa.Connection, held: list[Event]) -> None:
    rows = [(*_frame_of(event), *_result_of(event), *_encoded(connection, event)) for event in held]
    # Rows get their IDs in the order given, but need not be returned in it.
    ids = sorted(found[0] for found in _INSERT.run(connection, rows))
    for event, event_id in zip(held, ids, strict=True):
        event.id = event_id


def save_result(connection: sa.Connection, event: Event) -> None:
    """It is no longer stale then."""
    transaction_of(connection).hold_back(events, _update, event)


def _update(connection: sa.Connection, held: list[Event]) -> None:
    rows = [(one.id, *_result_of(one), None, None, None, *_encoded(connection, one)) for one in held]
    _UPDATE.run(connection, rows)


def _encoded(connection: sa.Connection, event: Event) -> Row:
    return (*map(dump_text, (event.warnings, event.errors, _PACKED_ORIGIN)), *_packed(connection, event))


def packed_columns(connection: sa.Connection, event: Event) -> dict[str, Any]:
    pattern, packed = _packed(connection, event)
    return {"origin": _PACKED_ORIGIN, "data": None, "details": None, "pattern": pattern, "packed": packed}


def _packed(connection: sa.Connection, event: Event) -> tuple[int, bytes]:
    # Wired devices that share a codec can each have other points.
    source = event.device if "link" in event.origin else event.origin.get("network", {}).get("application_id")
    text = dump_json([event.origin, event.data, event.details])
    return pack(connection, f"{source} {event.codec} {event.type} {'imported' in event.origin}", text)


def event_of(connection: sa.Connection, row: Row) -> Event:
    """From all of the table's columns."""
    *fields, pattern, packed = row
    event = Event(*fields)
    if packed is not None:
        event.origin, event.data, event.details = load_json(unpack(connection, pattern, packed))
    return event


def read_events(connection: sa.Connection, query: sa.Select[Any], **bound: Any) -> list[Event]:
    return [event_of(connection, row) for row in connection.execute(query, bound).all()]


def list_events(
    connection: sa.Connection,
    device_id: str,
    after: int,
    limit: int,
    newest_first: bool = False,
    chosen: Sequence[sa.ColumnElement[bool]] = (),
) -> list[Event]:
    query = page_of(events, after, limit, newest_first)
    return read_events(connection, query.where(events.c.device == device_id, *chosen))


def events_between(connection: sa.Connection, device_id: str, start: int, end: int) -> list[Event]:
    found = read_events(connection, _BETWEEN, device=device_id, start=start, end=end)
    return sorted(found, key=lambda event: event.id)
