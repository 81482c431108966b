"""Queueing stored events for an output again."""

from functools import lru_cache

import sqlalchemy as sa

from server.model.output_filter import OutputFilter
from server.store import Store
from server.store.devices import find_device
from server.store.events import HAS_RESULT
from server.store.outbox import queue
from server.store.tables import events

_BATCH = 2000


def replay_range(store: Store, taken: OutputFilter, start: int, end: int, device_id: str | None) -> int:
    """Queue the events from `start` up to `end` that the output takes, as received. Return how many."""

    @lru_cache(maxsize=100_000)
    def takes_device(device_id: str) -> bool:
        if not (taken.codecs or taken.tags):
            return True
        with store.read() as connection:
            return taken.takes_device(find_device(connection, device_id))

    query = sa.select(events.c.id, events.c.device, events.c.type).order_by(events.c.id).limit(_BATCH)
    with store.read() as connection:
        newest = connection.scalar(sa.select(sa.func.max(events.c.id))) or 0
        query = query.where(events.c.time >= start, events.c.time < end, events.c.id <= newest, HAS_RESULT)
        if device_id is not None:
            query = query.where(events.c.device == find_device(connection, device_id).id)
    count = after = 0
    while True:
        with store.read() as connection:
            found = connection.execute(query.where(events.c.id > after)).all()
        if not found:
            return count
        chosen = [row for row in found if taken.takes_type(row.type) and takes_device(row.device)]
        with store.write() as connection:
            count += queue(connection, ((taken.output, row.device, row.id) for row in chosen))
        after = found[-1].id
