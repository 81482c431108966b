"""The steps from a network server's message to a committed event.

Webhooks, MQTT, the spool and imports all come through `ingest`. Start reading at `_run_steps`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from server.base.errors import Conflict
from server.devices.changes import Admit, DeviceBatch
from server.ingest.arrival import Arrival, Incoming, Receipt
from server.ingest.decoding import decode_or_defer
from server.ingest.reading import may_affect_other_devices, read_message
from server.ingest.repeats import find_originals
from server.ingest.sender import choose_codec, note_sender, note_uplink
from server.ingest.sequence import order_uplink
from server.ingest.stale_batches import redecode_batch
from server.ingest.state import store_events, update_state
from server.model.event import Event


def ingest(
    connection: sa.Connection, messages: Sequence[Incoming], admit: Admit | None = None
) -> list[Receipt | Conflict]:
    """Process the messages in the caller's transaction, and return an outcome for each.

    The result is the same as if each had come alone, in this order. A message that is refused with a
    Conflict changes nothing. `admit` is called before a new device is added, and may refuse it.
    """
    batch = DeviceBatch(connection)
    batch.lock(filter(None, (incoming.message.sender.dev_eui for incoming in messages)))
    outcomes: dict[int, Receipt | Conflict] = {}
    for indexes in _split_into_rounds(batch, messages):
        results = _run_steps(batch, [messages[index] for index in indexes], admit)
        outcomes.update(zip(indexes, results, strict=True))
    return [outcomes[index] for index in range(len(messages))]


def _run_steps(batch: DeviceBatch, messages: list[Incoming], admit: Admit | None) -> list[Receipt | Conflict]:
    """Take messages of different devices through all steps together, so that they share their statements."""
    connection = batch.connection

    # 1. Read: find each message's device, and make an event of each uplink.
    outcomes = [read_message(batch, incoming, admit) for incoming in messages]
    arrivals = [outcome for outcome in outcomes if isinstance(outcome, Arrival)]

    # 2. Order: drop repeats, and find each frame's position in its sender's sequence.
    frames = _order(connection, arrivals)

    # 3. Decode. The events are stored now, so that outputs get each before the conditions that it raises.
    for arrival, event in frames:
        choose_codec(connection, arrival, event)
        decode_or_defer(connection, arrival.device, event)
    store_events(connection, [(arrival.device, event) for arrival, event in frames])

    # 4. Update each device's state.
    for arrival, event in frames:
        arrival.made_events_stale |= update_state(connection, arrival.device, event)
    for arrival in arrivals:
        if arrival.made_events_stale:
            redecode_batch(connection, arrival.device)  # A background job does any further batches.

    # 5. Evaluate conditions.
    for arrival in arrivals:
        batch.evaluate(arrival.device, notify=not arrival.source.is_history)

    # 6. Save the devices.
    batch.save()
    return [outcome.receipt() if isinstance(outcome, Arrival) else outcome for outcome in outcomes]


def _order(connection: sa.Connection, arrivals: list[Arrival]) -> list[tuple[Arrival, Event]]:
    """Return the new frames, each with its sequence key set."""
    originals = find_originals(connection, [arrival.event for arrival in arrivals if arrival.event])
    frames = []
    for arrival in arrivals:
        if (event := arrival.event) is None:
            continue
        arrival.repeat_of = originals.get(event.device)
        if arrival.repeat_of is None:
            order_uplink(connection, arrival.device, event)
            note_uplink(connection, arrival, event)
            frames.append((arrival, event))
        else:
            note_sender(connection, arrival, arrival.is_newest_by_time())
    return frames


def _split_into_rounds(batch: DeviceBatch, messages: Sequence[Incoming]) -> Iterator[list[int]]:
    """Yield the indexes of messages that can go through the steps together.

    A device's first message goes into the first round, its second into the second, and so on. A message
    that may affect other devices gets a round of its own, after all messages before it.
    """
    rounds: dict[int, list[int]] = defaultdict(list)
    counts: Counter[str | None] = Counter()
    for index, incoming in enumerate(messages):
        sender = incoming.message.sender
        if may_affect_other_devices(batch, sender):
            yield from rounds.values()
            yield [index]
            rounds.clear()
            counts.clear()
        else:
            rounds[counts[sender.dev_eui]].append(index)
            counts[sender.dev_eui] += 1
    yield from rounds.values()
