"""Taking in a network server's events, whichever way they came."""

from collections.abc import Iterable, Sequence
from itertools import chain, groupby
from typing import NamedTuple

import sqlalchemy as sa

from integrations.network.events import Uplink
from server.base import clock
from server.base.clock import MAX_CLOCK_LEAD
from server.base.errors import Conflict
from server.base.steps import Steps, take_abreast
from server.devices.changes import Admit, Change
from server.ingest.arrival import Arrival, Message, Receipt, Source, device_id_of, is_new_route
from server.ingest.repeats import rule_out_repeats
from server.model.event import Event
from server.store.device_locks import lock_devices
from server.store.transaction import transaction_of

__all__ = ["Incoming", "Message", "Receipt", "Source", "take_in"]


class Incoming(NamedTuple):
    message: Message
    source: Source
    arrival: int


#: With the time that it is believed to have.
_Dated = tuple[Incoming, int]
_Taken = Event | Receipt | Conflict


def take_in(
    connection: sa.Connection, group: Sequence[Incoming], admit: Admit | None = None
) -> list[Receipt | Conflict]:
    """In their order, with a few statements for all of them. One that is refused changes nothing."""
    transaction, dated = transaction_of(connection), [(one, _believed_time(one)) for one in group]
    transaction.write_out()
    euis = [one.message.sender.dev_eui for one in group]
    locked = lock_devices(connection, filter(None, euis))
    if all(euis):  # An event without one may turn out to be of any device.
        frames = [
            (eui, time, one.message.f_cnt)
            for eui, (one, time) in zip(euis, dated, strict=True)
            if eui and eui in locked and isinstance(one.message, Uplink)
        ]
        rule_out_repeats(connection, frames)
    runs = groupby(dated, key=lambda pair: pair[0].message.sender.dev_eui or object())
    taken = _take_runs(connection, [list(run) for _, run in runs], admit)
    transaction.write_out()  # It gives the events their IDs.
    return [
        Receipt("stored", one.device, one.id, is_deferred=not one.revision) if isinstance(one, Event) else one
        for one in taken
    ]


def _take_runs(connection: sa.Connection, runs: list[list[_Dated]], admit: Admit | None) -> Iterable[_Taken]:
    """A run is events of one device. Runs go abreast as long as none can bear on another."""
    results: list[list[_Taken]] = [[] for _ in runs]
    abreast: dict[str, Steps[None]] = {}

    def finish() -> None:
        take_abreast(abreast.values())
        abreast.clear()

    for run, taken in zip(runs, results, strict=True):
        sender = run[0][0].message.sender
        if sender.dev_eui is None or sender.dev_eui in abreast:
            finish()
        try:
            change = Change(connection, device_id_of(connection, sender), admit=admit)
            if change.device.link:
                raise Conflict(f"{change.device.id} is a wired device, which no network server can speak for")
        except Conflict as refusal:
            taken += [refusal] * len(run)
            continue
        if any(is_new_route(change.device, one.message.sender) for one, _ in run):
            finish()
            take_abreast([_take_run(connection, change, run, taken)])
        else:
            abreast[change.device.id] = _take_run(connection, change, run, taken)
    finish()
    return chain.from_iterable(results)


def _take_run(
    connection: sa.Connection, change: Change, run: list[_Dated], taken: list[_Taken]
) -> Steps[None]:
    """The device is read and saved once for all of it."""
    for (message, source, arrival), time in run:
        taken.append((yield from Arrival(connection, change.device, arrival, source).take(message, time)))
        yield
        change.conclude_step(is_quiet=source.is_history)
        yield
    change.save()


def _believed_time(incoming: Incoming) -> int:
    stated = incoming.message.time
    time = incoming.arrival if stated is None else clock.from_datetime(stated)
    return incoming.arrival if time > incoming.arrival + MAX_CLOCK_LEAD else time
