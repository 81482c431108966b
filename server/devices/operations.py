"""Registering, decoding again and deleting a device."""

from typing import NamedTuple

import sqlalchemy as sa

from server.codecs.library import CodecLibrary
from server.conditions.evaluation import end_condition
from server.devices.changes import DeviceBatch, changing_device, changing_known_device
from server.devices.network_routes import rivals, route_fault
from server.devices.settings import DeviceSettings, register, with_codec_named
from server.model.channels import has_range
from server.model.device import Device
from server.model.ids import new_id
from server.store import Store, audit, tables
from server.store.devices import look_up_device
from server.store.downlinks import cancel_open_downlinks
from server.store.histories import outdate_trend
from server.store.outbox import queue_removal
from server.store.stale_events import forget_sweeps
from server.store.statements import delete_some

_BATCH = 500
_DELETED = "the device was deleted"


class Registration(NamedTuple):
    device_id: str
    #: What the operator should know about the effect on earlier frames.
    warnings: list[str]


def register_device(
    store: Store, given_id: str, settings: DeviceSettings, by: str, library: CodecLibrary
) -> Registration:
    """Add a device or change its settings.

    Events that the change affects are only marked as stale. The caller decides how long to wait for them.
    """
    with store.write() as connection:
        known = look_up_device(connection, given_id)
        settings = with_codec_named(connection, settings, library, known.codec if known else None)
        library.keep(connection, settings.codec)
        with changing_device(connection, known.id if known else new_id(given_id)) as device:
            if known is None:
                audit.record(connection, by, "device.add", device.id, {})
            before = _ranges(device)
            register(connection, device, settings, by)
            outdate_trend(connection, device)
    warnings = []
    corrected = [str(number) for number, now in _ranges(device).items() if before.get(number, now) != now]
    if corrected and device.frame_count:
        warnings.append(
            f"earlier readings of channel {', '.join(corrected)} keep the old range; if that was wrong, "
            f"decode them again with POST /v1/devices/{device.id}/redecode, "
            f"or `fieldcodec redecode {device.id}`"
        )
    if known and known.frame_count and known.codec == device.codec and known.variables != device.variables:
        warnings.append(
            f"earlier frames were read with the old variables; if the new ones held then too, "
            f"decode them again with POST /v1/devices/{device.id}/redecode"
        )
    return Registration(device.id, warnings)


def delete_device(store: Store, given_id: str, by: str) -> None:
    """In short transactions. If that is cut short, the device is left retired, and can be deleted again."""
    with changing_known_device(store, given_id) as (connection, device):
        device.retired = True
        cancel_open_downlinks(connection, device.id, _DELETED, by)
        for key in list(device.conditions):
            end_condition(connection, device, key, _DELETED, by)
        details = {"name": device.display_name, "frames": device.frame_count}
        audit.record(connection, by, "device.delete", device.id, details)
    while True:
        with store.write() as connection:
            if (locked := DeviceBatch(connection).find(device.id)) is None:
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
    forget_sweeps(connection, device.id)
    queue_removal(connection, device)


def _ranges(device: Device) -> dict[int, tuple[object, ...]]:
    return {one["channel"]: (one["min"], one["max"]) for one in device.channels if has_range(one)}
