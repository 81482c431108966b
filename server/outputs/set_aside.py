"""Events that an output will not take, kept until an operator replays or discards them."""

from collections.abc import Collection
from typing import Any, TypeVar

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import NotFound
from server.store import Store
from server.store.events import event_of
from server.store.outbox import queue, queue_notices, remove
from server.store.statements import upsert
from server.store.tables import events, notices_aside, outbox, set_aside

_BATCH = 1000
_TABLES = (set_aside, notices_aside)
_Query = TypeVar("_Query", bound=sa.Select[Any])


def put_aside(connection: sa.Connection, output: str, event_id: int, reason: str) -> None:
    upsert(
        connection, set_aside, {"output": output, "event": event_id, "reason": reason, "time": clock.now()}
    )


def put_notice_aside(connection: sa.Connection, output: str, notice: Json, reason: str) -> None:
    row = {"output": output, "event": notice["id"], "reason": reason, "time": clock.now(), "notice": notice}
    upsert(connection, notices_aside, row)


def put_waiting_aside(connection: sa.Connection, output: str, event_id: int, by: str) -> None:
    """Let a device go on that waits behind an event which keeps failing."""
    reason = f"set aside by {by}"
    if connection.execute(sa.delete(outbox).filter_by(output=output, event=event_id)).rowcount:
        put_aside(connection, output, event_id, reason)
        return
    notices = sa.select(outbox.c.id, outbox.c.notice).where(
        outbox.c.output == output, outbox.c.notice.is_not(None)
    )
    for entry_id, notice in connection.execute(notices).all():
        if notice.get("id") == event_id:
            remove(connection, [entry_id])
            put_notice_aside(connection, output, notice, reason)
            return
    raise NotFound(f"event {event_id} does not wait for the output {output!r}")


def forget_aside(connection: sa.Connection, output: str, event_ids: Collection[int]) -> int:
    return sum(
        connection.execute(
            sa.delete(table).where(table.c.output == output, table.c.event.in_(event_ids))
        ).rowcount
        for table in _TABLES
    )


def count_aside(connection: sa.Connection, output: str) -> int:
    return sum(
        connection.scalar(sa.select(sa.func.count()).where(table.c.output == output)) or 0
        for table in _TABLES
    )


def list_aside(connection: sa.Connection, output: str, after: int, limit: int) -> list[Json]:
    query = _after(sa.select(set_aside.c.reason, set_aside.c.time, events), output, after).limit(limit)
    found = [
        (reason, time, event_of(connection, event).view())
        for reason, time, *event in connection.execute(query).all()
    ]
    found += [
        (row.reason, row.time, row.notice) for row in connection.execute(_notices(output, after).limit(limit))
    ]
    found.sort(key=lambda one: one[2]["id"])
    return [
        {"reason": reason, "time": clock.rfc3339(time), "event": event}
        for reason, time, event in found[:limit]
    ]


def replay_aside(store: Store, output: str, event_ids: Collection[int] | None) -> int:
    """Queue the events again, or all. Return how many."""
    count = 0
    for table in _TABLES:
        after = 0
        while found := _replay_batch(store, table, output, after, event_ids):
            count, after = count + len(found), found[-1]
    return count


def _replay_batch(
    store: Store, table: sa.Table, output: str, after: int, event_ids: Collection[int] | None
) -> list[int]:
    query = (
        _notices(output, after)
        if table is notices_aside
        else _after(sa.select(set_aside.c.event, events.c.device), output, after)
    )
    if event_ids is not None:
        query = query.where(table.c.event.in_(event_ids))
    with store.write() as connection:
        rows = connection.execute(query.limit(_BATCH)).all()
        if table is notices_aside:
            queue_notices(connection, [(output, row.notice) for row in rows])
        else:
            queue(connection, ((output, row.device, row.event) for row in rows))
        forget_aside(connection, output, [row.event for row in rows])
    return [row.event for row in rows]


def _notices(output: str, after: int) -> sa.Select[Any]:
    own = sa.select(notices_aside).filter_by(output=output)
    return own.where(notices_aside.c.event > after).order_by(notices_aside.c.event)


def _after(query: _Query, output: str, after: int) -> _Query:
    joined = query.join_from(set_aside, events)
    return joined.where(set_aside.c.output == output, set_aside.c.event > after).order_by(set_aside.c.event)
