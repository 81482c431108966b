"""Events that an output will not take, kept until an operator replays or discards them."""

from collections.abc import Collection
from typing import Any, TypeVar

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import NotFound
from server.events.event import Event
from server.outbox.entries import queue
from server.store import Store
from server.store.database import upsert
from server.store.tables import events, outbox, set_aside

_BATCH = 1000
_Query = TypeVar("_Query", bound=sa.Select[Any])


def put_aside(connection: sa.Connection, output: str, event_id: int, reason: str) -> None:
    upsert(
        connection, set_aside, {"output": output, "event": event_id, "reason": reason, "time": clock.now()}
    )


def put_waiting_aside(connection: sa.Connection, output: str, event_id: int, by: str) -> None:
    """Let a device go on that waits behind an event which keeps failing."""
    if not connection.execute(sa.delete(outbox).filter_by(output=output, event=event_id)).rowcount:
        raise NotFound(f"event {event_id} does not wait for the output {output!r}")
    put_aside(connection, output, event_id, f"set aside by {by}")


def forget_aside(connection: sa.Connection, output: str, event_ids: Collection[int]) -> int:
    chosen = sa.delete(set_aside).where(set_aside.c.output == output, set_aside.c.event.in_(event_ids))
    return connection.execute(chosen).rowcount


def count_aside(connection: sa.Connection, output: str) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(set_aside.c.output == output)) or 0


def list_aside(connection: sa.Connection, output: str, after: int, limit: int) -> list[Json]:
    query = _after(sa.select(set_aside.c.reason, set_aside.c.time, events), output, after).limit(limit)
    return [
        {"reason": reason, "time": clock.rfc3339(time), "event": Event(*event).view()}
        for reason, time, *event in connection.execute(query)
    ]


def replay_aside(store: Store, output: str, event_ids: Collection[int] | None) -> int:
    """Queue the events again, or all. Return how many."""
    count = after = 0
    while True:
        query = _after(sa.select(events.c.device, events.c.id), output, after).limit(_BATCH)
        with store.write() as connection:
            found = connection.execute(
                query if event_ids is None else query.where(set_aside.c.event.in_(event_ids))
            ).all()
            count += queue(connection, ((output, device, event) for device, event in found))
            forget_aside(connection, output, [row.id for row in found])
        if len(found) < _BATCH:
            return count
        after = found[-1].id
        store.stand_back()


def _after(query: _Query, output: str, after: int) -> _Query:
    joined = query.join_from(set_aside, events)
    return joined.where(set_aside.c.output == output, set_aside.c.event > after).order_by(set_aside.c.event)
