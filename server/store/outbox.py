"""The outbox: the entries that wait to be sent to each output.

An entry is deleted once it is delivered, so there is no cursor that a late commit could fall behind.
A device is locked while its entries are queued, so their IDs are in the order of its events.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.conditions import CONDITION
from server.base import clock
from server.model.device import Device
from server.model.event import Event
from server.store.devices import devices_by_id
from server.store.documents import dump_text
from server.store.events import read_events
from server.store.outputs import stored_filters
from server.store.prepared import PreparedStatement
from server.store.statements import reserve_id
from server.store.tables import events, outbox

PARTITION_COUNT = 64
#: The partition of an entry's device; see `partitions.py`. It works only on PostgreSQL.
PARTITION = sa.func.hashtext(outbox.c.device).op("&")(sa.literal_column(str(PARTITION_COUNT - 1)))

_INSERT = PreparedStatement.insert(
    [outbox.c[name] for name in ("output", "device", "event", "notice", "queued_at")]
)
_NEWEST = sa.select(sa.func.max(outbox.c.id)).filter_by(output=sa.bindparam("output"))


class NewEntry(NamedTuple):
    output: str
    device_id: str
    #: An entry with neither an event nor a notice says that the device's state has changed.
    event_id: int | None = None
    notice: Json | None = None


@dataclass(frozen=True, slots=True)
class OutboxEntry:
    id: int
    device: Device
    #: An entry with neither an event nor a notice says that the device's state has changed.
    event: Event | None
    #: The start or end of a condition, or the removal of a device. It holds everything that is sent,
    #: so it can be delivered after its device has been deleted.
    notice: Json | None = None
    #: The device has been deleted, so `device` has only what the notice says about it.
    is_device_deleted: bool = False

    @property
    def event_id(self) -> int | None:
        """The ID of its event or of its condition's notice. The notice of a removal has no ID."""
        return self.event.id if self.event else (self.notice or {}).get("id")

    def message(self) -> Json | None:
        """Return the event or the condition's notice, as it is sent."""
        if self.event:
            return self.event.view()
        return self.notice if self.event_id else None


class Backlog(NamedTuple):
    size: int
    #: When its oldest entry was queued.
    since: int | None


def queue_entries(connection: sa.Connection, entries: Iterable[NewEntry]) -> None:
    """Queue the entries without consulting the outputs' filters."""
    now = clock.now()
    rows = [
        (output, device_id, event_id, None if notice is None else dump_text(notice), now)
        for output, device_id, event_id, notice in entries
    ]
    _INSERT.run(connection, rows)


def queue_events(connection: sa.Connection, new: Sequence[tuple[Device, Event]]) -> None:
    """Queue each stored event for the outputs whose filters match it."""
    filters = stored_filters(connection) if new else []
    entries = (
        NewEntry(output_filter.output, device.id, event.id)
        for device, event in new
        for output_filter in filters
        if output_filter.accepts_type(event.type) and output_filter.accepts_device(device)
    )
    queue_entries(connection, entries)


def queue_state(connection: sa.Connection, *changed: Device) -> None:
    """Queue a change that made no event, for the outputs that publish each device's state."""
    entries = (
        NewEntry(output_filter.output, device.id)
        for output_filter in stored_filters(connection)
        for device in changed
        if output_filter.follows_state and output_filter.accepts_device(device)
    )
    queue_entries(connection, entries)


def queue_alarms(connection: sa.Connection, device: Device) -> None:
    """Queue a change of the device's alarms that no frame shows, for the outputs that publish alarms."""
    entries = (
        NewEntry(output_filter.output, device.id)
        for output_filter in stored_filters(connection)
        if output_filter.follows_alarms and output_filter.accepts_device(device)
    )
    queue_entries(connection, entries)


def queue_removal(connection: sa.Connection, device: Device) -> None:
    """Queue the notice that the device is deleted, for the outputs that publish each device's state."""
    notice = {
        "device": device.id,
        "device_name": device.display_name,
        "tags": device.all_tags,
        "codec": device.codec,
    }
    entries = (
        NewEntry(output_filter.output, device.id, notice=notice)
        for output_filter in stored_filters(connection)
        if output_filter.follows_state and output_filter.accepts_device(device)
    )
    queue_entries(connection, entries)


def queue_notice(
    connection: sa.Connection, device: Device, notice: Json, also: Collection[str] = ()
) -> list[str]:
    """Queue a condition's notice, and return the names of the outputs that get it.

    The outputs in `also` get it even if the device's tags no longer match their filters.
    """
    kind, severity = notice["data"]["kind"], notice["data"]["severity"]
    names = [
        output_filter.output
        for output_filter in stored_filters(connection)
        if (output_filter.output in also and CONDITION in output_filter.types)
        or (output_filter.accepts_condition(kind, severity) and output_filter.accepts_device(device))
    ]
    if names:
        # The ID is from the events' sequence, because receivers and operators identify each message by it.
        numbered = {"id": reserve_id(connection, events)} | notice
        queue_entries(connection, (NewEntry(name, device.id, notice=numbered) for name in names))
    return names


def is_sendable(output: str, except_devices: Collection[str]) -> sa.ColumnElement[bool]:
    """Return the filter for the output's entries, without those of the given devices."""
    return sa.and_(outbox.c.output == output, outbox.c.device.not_in(except_devices))


def oldest_entries(
    connection: sa.Connection,
    output: str,
    except_devices: Collection[str],
    limit: int,
    partitions: Collection[int] | None = None,
) -> list[OutboxEntry]:
    """Return the output's oldest entries, in order. With `partitions`, only those of these partitions."""
    query = sa.select(outbox).where(is_sendable(output, except_devices))
    if partitions is not None:
        query = query.where(PARTITION.in_(partitions))
    rows = connection.execute(query.order_by(outbox.c.id).limit(limit)).all()
    if not rows:
        return []
    # The devices are read after the events, so that their state includes all that these events changed.
    event_query = sa.select(events).where(events.c.id.in_({row.event for row in rows} - {None}))
    events_by_id = {event.id: event for event in read_events(connection, event_query)}
    devices = devices_by_id(connection, {row.device for row in rows})
    entries = []
    for row in rows:
        if row.device in devices:
            entries.append(OutboxEntry(row.id, devices[row.device], events_by_id.get(row.event), row.notice))
        else:
            device = _deleted_device(row.device, row.notice or {})
            entries.append(OutboxEntry(row.id, device, None, row.notice, is_device_deleted=True))
    return entries


def newest_entry_id(connection: sa.Connection, output: str) -> int | None:
    newest: int | None = connection.scalar(_NEWEST, {"output": output})
    return newest


def has_more_entries_than(
    connection: sa.Connection, output: str, except_devices: Collection[str], count: int
) -> bool:
    query = sa.select(outbox.c.id).where(is_sendable(output, except_devices))
    return connection.scalar(query.offset(count).limit(1)) is not None


def backlog_of(connection: sa.Connection, output: str) -> Backlog:
    is_for_output = outbox.c.output == output
    oldest = sa.select(outbox.c.queued_at).where(is_for_output).order_by(outbox.c.id).limit(1)
    size = sa.select(sa.func.count()).select_from(outbox).where(is_for_output)
    return Backlog(since=connection.scalar(oldest), size=connection.scalar(size) or 0)


def delete_entries(connection: sa.Connection, entry_ids: Collection[int]) -> None:
    connection.execute(sa.delete(outbox).where(outbox.c.id.in_(entry_ids)))


def dequeue_event(connection: sa.Connection, output: str, event_id: int) -> bool:
    """Delete the output's entries for the event, and return whether there were any."""
    return connection.execute(sa.delete(outbox).filter_by(output=output, event=event_id)).rowcount > 0


def dequeue_notice(connection: sa.Connection, output: str, notice_id: int) -> Json | None:
    """Delete the output's entry for the notice, and return the notice if there was one."""
    query = sa.select(outbox.c.id, outbox.c.notice).filter_by(output=output)
    for entry_id, notice in connection.execute(query.where(outbox.c.notice.is_not(None))).all():
        if notice.get("id") == notice_id:
            delete_entries(connection, [entry_id])
            return dict(notice)
    return None


def _deleted_device(device_id: str, notice: Json) -> Device:
    return Device(device_id, notice.get("device_name"), notice.get("tags", {}), notice.get("codec"))
