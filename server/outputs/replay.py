"""An operator's changes to what an output is sent: replaying events, and setting one aside."""

from collections.abc import Collection
from functools import lru_cache

import sqlalchemy as sa

from server.base.errors import Conflict, NotFound
from server.model.output_filter import OutputFilter
from server.store import Store
from server.store.devices import find_device
from server.store.event_history import EventRange, event_headers, last_event_id
from server.store.outbox import NewEntry, dequeue_event, dequeue_notice, queue_entries
from server.store.set_aside import requeue_events, requeue_notices, set_event_aside, set_notice_aside

_RANGE_BATCH = 2000
_SET_ASIDE_BATCH = 1000


def replay_range(
    store: Store, output_filter: OutputFilter, start: int, end: int, device_id: str | None
) -> int:
    """Queue the output's events from `start` up to `end` again, in order of arrival. Return how many."""
    if output_filter.serves_points:
        raise Conflict(f"the output {output_filter.output!r} serves current readings, and is sent no events")

    @lru_cache(maxsize=100_000)
    def accepts_device(device_id: str) -> bool:
        if not (output_filter.codecs or output_filter.tags):
            return True
        with store.read() as connection:
            return output_filter.accepts_device(find_device(connection, device_id))

    with store.read() as connection:
        stored_id = None if device_id is None else find_device(connection, device_id).id
        # Events that arrive from now on are queued anyway.
        wanted = EventRange(start, end, last_event_id(connection), stored_id)
    count = after = 0
    while True:
        with store.read() as connection:
            page = event_headers(connection, wanted, after, _RANGE_BATCH)
        if not page:
            return count
        entries = [
            NewEntry(output_filter.output, event.device_id, event.id)
            for event in page
            if output_filter.accepts_type(event.type) and accepts_device(event.device_id)
        ]
        with store.write() as connection:
            queue_entries(connection, entries)
        count += len(entries)
        after = page[-1].id


def replay_set_aside(store: Store, output: str, ids: Collection[int] | None) -> int:
    """Queue the set-aside events and notices with these IDs again, or all of them. Return how many."""
    count = 0
    for requeue in (requeue_events, requeue_notices):
        after = 0
        while True:
            with store.write() as connection:
                queued = requeue(connection, output, ids, after, _SET_ASIDE_BATCH)
            if not queued:
                break
            count += len(queued)
            after = queued[-1]
    return count


def set_waiting_aside(connection: sa.Connection, output: str, event_id: int, by: str) -> None:
    """Set aside an event or notice that keeps failing, so that its device's later entries can be sent."""
    reason = f"set aside by {by}"
    if dequeue_event(connection, output, event_id):
        set_event_aside(connection, output, event_id, reason)
    elif notice := dequeue_notice(connection, output, event_id):
        set_notice_aside(connection, output, notice, reason)
    else:
        raise NotFound(f"event {event_id} is not waiting for the output {output!r}")
