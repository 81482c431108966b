"""The events and notices that are set aside (a dead-letter list) because an output does not accept them.

They stay until an operator replays or discards them. Notices take their IDs from the events' sequence,
so an ID identifies an item of either kind.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.model.device import SERVICE_ID
from server.store.event_rows import event_of
from server.store.outbox import NewEntry, queue_entries
from server.store.statements import upsert
from server.store.tables import events, notices_aside, set_aside

_TABLES = (set_aside, notices_aside)


class SetAsideItem(NamedTuple):
    id: int
    reason: str
    time: int
    #: The event or the notice, as it is sent.
    message: Json


def set_event_aside(connection: sa.Connection, output: str, event_id: int, reason: str) -> None:
    row = {"output": output, "event": event_id, "reason": reason, "time": clock.now()}
    upsert(connection, set_aside, row)


def set_notice_aside(connection: sa.Connection, output: str, notice: Json, reason: str) -> None:
    row = {"output": output, "event": notice["id"], "reason": reason, "time": clock.now(), "notice": notice}
    upsert(connection, notices_aside, row)


def delete_set_aside(connection: sa.Connection, output: str, ids: Collection[int]) -> int:
    """Delete the items with these IDs, and return how many there were."""
    deleted = 0
    for table in _TABLES:
        delete = sa.delete(table).where(table.c.output == output, table.c.event.in_(ids))
        deleted += connection.execute(delete).rowcount
    return deleted


def count_set_aside(connection: sa.Connection, output: str) -> int:
    counts = (sa.select(sa.func.count()).where(table.c.output == output) for table in _TABLES)
    return sum(connection.scalar(query) or 0 for query in counts)


def list_set_aside(connection: sa.Connection, output: str, after: int, limit: int) -> list[SetAsideItem]:
    """Return a page of the output's items in the order of their IDs, starting after the ID `after`."""
    items = []
    event_query = _page(set_aside, output, after, limit, set_aside.c.reason, set_aside.c.time, events)
    for reason, time, *fields in connection.execute(event_query.join_from(set_aside, events)).all():
        event = event_of(connection, fields)
        items.append(SetAsideItem(event.id, reason, time, event.view()))
    for row in connection.execute(_page(notices_aside, output, after, limit, notices_aside)):
        items.append(SetAsideItem(row.event, row.reason, row.time, row.notice))
    return sorted(items, key=lambda item: item.id)[:limit]


def requeue_events(
    connection: sa.Connection, output: str, ids: Collection[int] | None, after: int, limit: int
) -> list[int]:
    """Move a page of events back to the outbox, and return their IDs. With `ids`, move only those."""
    query = _page(set_aside, output, after, limit, set_aside.c.event, events.c.device, ids=ids)
    rows = connection.execute(query.join_from(set_aside, events)).all()
    return _requeue(connection, output, {row.event: NewEntry(output, row.device, row.event) for row in rows})


def requeue_notices(
    connection: sa.Connection, output: str, ids: Collection[int] | None, after: int, limit: int
) -> list[int]:
    """Move a page of notices back to the outbox, and return their IDs. With `ids`, move only those."""
    rows = connection.execute(_page(notices_aside, output, after, limit, notices_aside, ids=ids)).all()
    entries = {
        row.event: NewEntry(output, row.notice["device"] or SERVICE_ID, notice=row.notice) for row in rows
    }
    return _requeue(connection, output, entries)


def _requeue(connection: sa.Connection, output: str, entries_by_id: dict[int, NewEntry]) -> list[int]:
    ids = list(entries_by_id)
    queue_entries(connection, entries_by_id.values())
    delete_set_aside(connection, output, ids)
    return ids


def _page(
    table: sa.Table, output: str, after: int, limit: int, *columns: Any, ids: Collection[int] | None = None
) -> sa.Select[*tuple[Any, ...]]:
    query = sa.select(*columns).where(table.c.output == output, table.c.event > after)
    if ids is not None:
        query = query.where(table.c.event.in_(ids))
    return query.order_by(table.c.event).limit(limit)
