"""Importing a network server's past events."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from integrations.json_records import Record
from integrations.network.events import Join, MalformedEvent, Uplink
from integrations.network.exports import read_exported
from server.base import clock
from server.base.clock import MAX_CLOCK_LEAD
from server.base.errors import Conflict
from server.codecs.library import CodecLibrary
from server.ingest.arrival import Incoming, Source
from server.ingest.pipeline import ingest
from server.ingest.redecoding import redecode_devices
from server.store import Store

_BATCH = 100
#: This many events are read ahead and sorted by device.
_READ_AHEAD = 30_000


def import_history(
    store: Store,
    records: Iterable[Record],
    codec: str | None,
    complain: Callable[[str], None],
    library: CodecLibrary | None = None,
) -> Counter[str]:
    """Store the events of an export, and count them by outcome.

    The outcomes are `stored`, `repeat`, `noted` (for joins), `skipped` and `refused`. `complain` is called
    with the reason for each refusal.
    """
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

    waiting, source = (
        _by_device(messages()),
        Source(codec=codec, is_history=True, library=library or CodecLibrary()),
    )
    touched: set[str] = set()
    while batch := list(islice(waiting, _BATCH)):
        with store.write() as connection:
            outcomes = ingest(connection, [Incoming(message, source, clock.now()) for message in batch])
        for receipt in outcomes:
            if isinstance(receipt, Conflict):
                counts["refused"] += 1
                complain(str(receipt))
            else:
                counts[receipt.outcome] += 1
                touched.update(filter(None, [receipt.device]))
    redecode_devices(store, touched)
    return counts


def _by_device(messages: Iterator[Uplink | Join]) -> Iterator[Uplink | Join]:
    """Sort the messages by device, keeping each device's order, so that a batch has few devices.

    They are left as they are if a device name could pass from one device to another.
    """
    while ahead := list(islice(messages, _READ_AHEAD)):
        routes = {(message.sender.dev_eui, message.sender.device_id) for message in ahead}
        names = [name for _, name in routes if name]
        if all(eui for eui, _ in routes) and len(names) == len(set(names)):
            ahead.sort(key=lambda message: message.sender.dev_eui or "")
        yield from ahead


def _message(record: Record) -> Uplink | Join | None:
    if record.value is None:
        raise MalformedEvent(record.fault)
    message = read_exported(record.value)
    if not isinstance(message, Uplink | Join):
        return None
    # A live frame would get its time of arrival instead, but for an old frame that would be wrong.
    if message.time is None or clock.from_datetime(message.time) > clock.now() + MAX_CLOCK_LEAD:
        raise MalformedEvent("the event has no time, or one in the future")
    return message
