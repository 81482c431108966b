"""Registering, decoding again and deleting a device."""

from collections.abc import Callable
from typing import Literal

import sqlalchemy as sa

from codec.base import Json
from server.access import audit
from server.base import clock
from server.conditions.judging import end_condition
from server.devices.channel_history import has_range
from server.devices.device import Device, find_device, look_up_device
from server.devices.ids import new_id
from server.devices.routes import rivals, route_fault
from server.events.stale import SWEEPS
from server.fleet.changing import changing_device, changing_known_device
from server.fleet.locking import lock_device
from server.fleet.registration import DeviceSettings, register, with_codec_named
from server.fleet.view import operator_view
from server.history.summaries import outdate_trend
from server.ledger.entries import close_open_entries
from server.outbox.entries import queue_removal
from server.pipeline import rederive
from server.scripts.library import Library
from server.store import Store, tables
from server.store.database import delete_some
from server.store.notes import keep_note

_BATCH = 500
#: The background does the rest of a long history.
_FILLING_IN_S = 20
_DELETED = "the device was deleted"


def put_device(
    store: Store, spelled_id: str, settings: DeviceSettings, by: str, library: Library | None = None
) -> Json:
    """The device as it is afterwards, with what its new ranges have filled in."""
    library = library or Library()
    with store.write() as connection:
        known = look_up_device(connection, spelled_id)
        settings = with_codec_named(connection, settings, library, known.codec if known else None)
        library.keep(connection, settings.codec)
        with changing_device(connection, known.id if known else new_id(spelled_id)) as device:
            if known is None:
                audit.record(connection, by, "device.add", device.id, {})
            before = _ranges(device)
            register(connection, device, settings, by)
            outdate_trend(connection, device)
    rederive.rederive_device(store, device.id, give_up_s=_FILLING_IN_S)
    with store.read() as connection:
        view = operator_view(find_device(connection, device.id))
    corrected = [str(number) for number, now in _ranges(device).items() if before.get(number, now) != now]
    if corrected and device.frame_count:
        view["warnings"].append(
            f"earlier readings of channel {', '.join(corrected)} keep the old range; if that was wrong, "
            f"decode them again with POST /v1/devices/{device.id}/redecode, "
            f"or `fieldcodec redecode {device.id}`"
        )
    if known and known.frame_count and known.codec == device.codec and known.variables != device.variables:
        view["warnings"].append(
            f"earlier frames were read with the old variables; if the new ones held then too, "
            f"decode them again with POST /v1/devices/{device.id}/redecode"
        )
    return view


def redecode(
    store: Store,
    spelled_id: str,
    since: int,
    ranges: Literal["current", "original"],
    by: str,
    report: Callable[[int], None] = lambda _: None,
) -> int:
    with store.write() as connection:
        device_id = find_device(connection, spelled_id).id
        details = {"since": clock.rfc3339(since or None), "ranges": ranges}
        audit.record(connection, by, "device.redecode", device_id, details)
    return rederive.redecode(store, device_id, since, ranges, report)


def delete_device(store: Store, spelled_id: str, by: str) -> None:
    """In short transactions. If that is cut short, the device is left retired, and can be deleted again."""
    with changing_known_device(store, spelled_id) as (connection, device):
        device.retired = True
        close_open_entries(connection, device.id, _DELETED, by)
        for key in list(device.conditions):
            end_condition(connection, device, key, _DELETED, by)
        details = {"name": device.display_name, "frames": device.frame_count}
        audit.record(connection, by, "device.delete", device.id, details)
    while True:
        with store.write() as connection:
            if (locked := lock_device(connection, device.id)) is None:
                return
            if not _delete_some_history(connection, device.id):
                _delete_rest(connection, locked)
                return


def _delete_some_history(connection: sa.Connection, device_id: str) -> bool:
    """Return whether there may be more."""
    events = tables.events
    if ids := connection.scalars(sa.select(events.c.id).filter_by(device=device_id).limit(_BATCH)).all():
        for table in (tables.outbox, tables.set_aside):
            connection.execute(sa.delete(table).where(table.c.event.in_(ids)))
        connection.execute(sa.delete(events).where(events.c.id.in_(ids)))
        return True
    long = (tables.summaries, tables.state_days, tables.sightings, tables.conditions, tables.downlinks)
    return any(delete_some(connection, table, _BATCH, table.c.device == device_id) for table in long)


def _delete_rest(connection: sa.Connection, device: Device) -> None:
    if not route_fault(connection, device):
        # Those that it replaced must not get its route back.
        replaced = sa.update(tables.devices).where(tables.devices.c.id.in_(rivals(connection, device)))
        connection.execute(replaced.values(network_key=None, network=None))
    for table in reversed(tables.metadata.sorted_tables):
        if "device" in table.c and table.c.device.foreign_keys:
            connection.execute(sa.delete(table).filter_by(device=device.id))
    connection.execute(sa.delete(tables.devices).filter_by(id=device.id))
    keep_note(connection, SWEEPS, device.id, None)
    queue_removal(connection, device)


def _ranges(device: Device) -> dict[int, tuple[object, ...]]:
    return {one["channel"]: (one["min"], one["max"]) for one in device.channels if has_range(one)}
