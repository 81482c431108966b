"""Importing a network server's past events."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from integrations.json_records import Record
from integrations.network.events import Join, MalformedEvent, Uplink
from integrations.network.exports import read_exported
from server.base import clock
from server.base.errors import Conflict
from server.pipeline.ingest import MAX_CLOCK_LEAD, Incoming, Source, take_in
from server.pipeline.rederive import rederive_backlog
from server.scripts.library import Library
from server.store import Store

_BATCH = 100


def import_history(
    store: Store,
    records: Iterable[Record],
    codec: str | None,
    complain: Callable[[str], None],
    library: Library | None = None,
) -> Counter[str]:
    """Return how many were `stored`, a `repeat`, `noted` as joins, `skipped` and `refused`."""
    counts: Counter[str] = Counter()

    def messages() -> Iterator[Uplink | Join]:
        for record in records:
            try:
                if message := _message(record):
                    yield message
                else:
                    counts["skipped"] += 1
            except MalformedEvent as error:
                counts["refused"] += 1
                complain(f"line {record.line}: {error}")

    waiting, source = messages(), Source(codec=codec, is_history=True, library=library or Library())
    touched: set[str] = set()
    while batch := list(islice(waiting, _BATCH)):
        with store.write() as connection:
            taken = take_in(connection, [Incoming(message, source, clock.now()) for message in batch])
        for receipt in taken:
            if isinstance(receipt, Conflict):
                counts["refused"] += 1
                complain(str(receipt))
            else:
                counts[receipt.outcome] += 1
                touched.update(filter(None, [receipt.device]))
    for _ in rederive_backlog(store, touched):
        pass
    return counts


def _message(record: Record) -> Uplink | Join | None:
    if record.value is None:
        raise MalformedEvent(record.fault)
    message = read_exported(record.value)
    if not isinstance(message, Uplink | Join):
        return None
    # A live frame would take its time of arrival, which for an old one is a guess.
    if message.time is None or clock.from_datetime(message.time) > clock.now() + MAX_CLOCK_LEAD:
        raise MalformedEvent("the event has no time, or one in the future")
    return message
