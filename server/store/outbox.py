"""The entries that wait for an output.

An entry is deleted when it is done, so there is no cursor that a late commit could fall behind.
A device is locked while its entries are made, which puts their IDs in its order.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.conditions import CONDITION
from server.base import clock
from server.model.device import Device
from server.model.event import Event
from server.store.devices import DEVICES
from server.store.documents import dump_text
from server.store.events import read_events
from server.store.outputs import stored_filters
from server.store.prepared import PreparedStatement
from server.store.statements import reserve_id
from server.store.tables import devices, events, outbox

_INSERT = PreparedStatement.insert(
    [outbox.c[name] for name in ("output", "device", "event", "notice", "queued_at")]
)
_NEWEST = sa.select(sa.func.max(outbox.c.id)).filter_by(output=sa.bindparam("output"))


@dataclass(frozen=True, slots=True)
class Waiting:
    id: int
    device: Device
    #: Without this or a notice, it is a change of state alone.
    event: Event | None
    #: Stands in for an event: a condition's start or end, or the last word on a device that is gone.
    notice: Json | None = None
    is_gone: bool = False

    @property
    def shown(self) -> Json | None:
        if self.event:
            return self.event.view()
        return self.notice if self.event_id else None

    @property
    def event_id(self) -> int | None:
        return self.event.id if self.event else (self.notice or {}).get("id")


def queue_events(connection: sa.Connection, new: Sequence[tuple[Device, Event]]) -> None:
    """Queue each stored event for the outputs whose filters match it."""
    filters = stored_filters(connection) if new else []
    queue(
        connection,
        (
            (output.output, device.id, event.id)
            for device, event in new
            for output in filters
            if output.takes_type(event.type) and output.takes_device(device)
        ),
    )


def queue_state(connection: sa.Connection, *changed: Device) -> None:
    """Tell the outputs that keep a latest state of a change that made no event."""
    takers = [one for one in stored_filters(connection) if one.follows_state]
    queue(
        connection,
        ((one.output, device.id, None) for one in takers for device in changed if one.takes_device(device)),
    )


def queue_alarms(connection: sa.Connection, device: Device) -> None:
    """Tell the outputs that keep alarms as values that the frames alone would leave them wrong."""
    takers = (one for one in stored_filters(connection) if one.follows_alarms and one.takes_device(device))
    queue(connection, ((one.output, device.id, None) for one in takers))


def queue_removal(connection: sa.Connection, device: Device) -> None:
    """Tell the outputs that keep a latest state that the device is no more."""
    last_word = {
        "device": device.id,
        "device_name": device.display_name,
        "tags": device.all_tags,
        "codec": device.codec,
    }
    takers = (one for one in stored_filters(connection) if one.follows_state and one.takes_device(device))
    queue_notices(connection, [(one.output, last_word) for one in takers])


def queue_notices(connection: sa.Connection, entries: list[tuple[str, Json]]) -> None:
    """Each entry is an output and a notice, which says all that is sent and so outlasts its device."""
    now = clock.now()
    _INSERT.run(
        connection, [(output, notice["device"], None, dump_text(notice), now) for output, notice in entries]
    )


def queue(connection: sa.Connection, entries: Iterable[tuple[str, str, int | None]]) -> int:
    """Queue entries, each given as an output, a device and an event's ID. Return how many there were."""
    now = clock.now()
    rows = [(output, device_id, event_id, None, now) for output, device_id, event_id in entries]
    _INSERT.run(connection, rows)
    return len(rows)


def is_sendable(output: str, held: Collection[str]) -> sa.ColumnElement[bool]:
    return sa.and_(outbox.c.output == output, outbox.c.device.not_in(held))


def first_waiting(
    connection: sa.Connection, output: str, held: Collection[str], limit: int, *chosen: sa.ColumnElement[bool]
) -> list[Waiting]:
    """The oldest entries, but for those of the `held` devices."""
    query = sa.select(outbox).where(is_sendable(output, held), *chosen)
    rows = connection.execute(query.order_by(outbox.c.id).limit(limit)).all()
    if not rows:
        return []
    # Events first: a device that is read after them holds all that they changed.
    of_events = sa.select(events).where(events.c.id.in_({row.event for row in rows} - {None}))
    found_events = {event.id: event for event in read_events(connection, of_events)}
    of_devices = DEVICES.where(devices.c.id.in_({row.device for row in rows}))
    found_devices = {row.id: Device(*row) for row in connection.execute(of_devices).all()}
    return [
        Waiting(row.id, found_devices[row.device], found_events.get(row.event), row.notice)
        if row.device in found_devices
        else Waiting(row.id, _as_it_was(row.device, row.notice or {}), None, row.notice, is_gone=True)
        for row in rows
    ]


def _as_it_was(device_id: str, notice: Json) -> Device:
    return Device(device_id, notice.get("device_name"), notice.get("tags", {}), notice.get("codec"))


def newest_entry(connection: sa.Connection, output: str) -> int | None:
    newest: int | None = connection.scalar(_NEWEST, {"output": output})
    return newest


def has_more_than(connection: sa.Connection, output: str, held: Collection[str], size: int) -> bool:
    query = sa.select(outbox.c.id).where(is_sendable(output, held))
    return connection.scalar(query.offset(size).limit(1)) is not None


def remove(connection: sa.Connection, entry_ids: Collection[int]) -> None:
    connection.execute(sa.delete(outbox).where(outbox.c.id.in_(entry_ids)))


def backlog(connection: sa.Connection, output: str) -> Json:
    own = outbox.c.output == output
    oldest = connection.scalar(sa.select(outbox.c.queued_at).where(own).order_by(outbox.c.id).limit(1))
    return {
        "backlog": connection.scalar(sa.select(sa.func.count()).select_from(outbox).where(own)),
        "age_s": None if oldest is None else round(max(clock.now() - oldest, 0) / clock.SECOND, 3),
    }


def queue_notice(
    connection: sa.Connection, device: Device, notice: Json, also: Collection[str] = ()
) -> list[str]:
    """Return the outputs that take it. Those in `also` do even if the device's tags have changed."""
    data = notice["data"]
    takers = [
        one.output
        for one in stored_filters(connection)
        if (one.output in also and CONDITION in one.types)
        or (one.takes_condition(data["kind"], data["severity"]) and one.takes_device(device))
    ]
    if takers:
        # From the events' own series, since receivers and operators tell all that is sent apart by its ID.
        numbered = {"id": reserve_id(connection, events)} | notice
        queue_notices(connection, [(output, numbered) for output in takers])
    return takers
