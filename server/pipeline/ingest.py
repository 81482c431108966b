"""Taking in a network server's events, whichever way they came."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import sqlalchemy as sa

from integrations.network.events import Uplink
from server.base import clock
from server.base.errors import Conflict
from server.events.event import Event
from server.fleet.changing import Admit, Change
from server.fleet.locking import lock_devices
from server.pipeline.arrival import MAX_CLOCK_LEAD, Arrival, Message, Receipt, Source, device_id_of
from server.pipeline.repeats import rule_out_repeats
from server.store.tables import devices
from server.store.transaction import transaction_of

__all__ = ["MAX_CLOCK_LEAD", "Incoming", "Message", "Receipt", "Source", "take_in"]


class Incoming(NamedTuple):
    message: Message
    source: Source
    arrival: int


#: With the time that it is believed to have.
_Dated = tuple[Incoming, int]


def take_in(
    connection: sa.Connection, group: Sequence[Incoming], admit: Admit | None = None
) -> list[Receipt | Conflict]:
    """In their order, with a few statements for all of them. One that is refused changes nothing."""
    transaction, dated = transaction_of(connection), [(one, _believed_time(one)) for one in group]
    transaction.write_out()
    euis = [one.message.sender.dev_eui for one in group]
    lock_devices(connection, filter(None, euis))
    if all(euis):  # An event without one may turn out to be of any device.
        locked = transaction.known[devices]
        frames = [
            (eui, time, one.message.f_cnt)
            for eui, (one, time) in zip(euis, dated, strict=True)
            if eui and eui in locked and isinstance(one.message, Uplink)
        ]
        rule_out_repeats(connection, frames)
    taken: list[Event | Receipt | Conflict] = []
    for _, run in groupby(dated, key=lambda pair: pair[0].message.sender.dev_eui or object()):
        taken += _take_run(connection, list(run), admit)
    transaction.write_out()  # It gives the events their IDs.
    return [
        Receipt("stored", one.device, one.id, is_deferred=not one.revision) if isinstance(one, Event) else one
        for one in taken
    ]


def _take_run(
    connection: sa.Connection, run: list[_Dated], admit: Admit | None
) -> Sequence[Event | Receipt | Conflict]:
    """Events of one device, which is read and saved once for all."""
    try:
        change = Change(connection, device_id_of(connection, run[0][0].message.sender), admit=admit)
        if change.device.link:
            raise Conflict(f"{change.device.id} is a wired device, which no network server can speak for")
    except Conflict as refusal:
        return [refusal] * len(run)
    taken = []
    for (message, source, arrival), time in run:
        taken.append(Arrival(connection, change.device, arrival, source).take(message, time))
        change.conclude_step(is_quiet=source.is_history)
    change.save()
    return taken


def _believed_time(incoming: Incoming) -> int:
    stated = incoming.message.time
    time = incoming.arrival if stated is None else clock.from_datetime(stated)
    return incoming.arrival if time > incoming.arrival + MAX_CLOCK_LEAD else time
