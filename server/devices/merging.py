"""A device that The Things Stack first named without its DevEUI, and now with it, is one device."""

import sqlalchemy as sa

from server.conditions.evaluation import end_condition
from server.devices.changes import DeviceBatch
from server.devices.channels import rebuild_channels
from server.devices.codec_choice import offer_codec
from server.model.device import Device
from server.store import audit, tables
from server.store.downlinks import release_next
from server.store.histories import rewind
from server.store.outbox import queue_removal
from server.store.stale_events import forget_sweeps, mark_stale

_KEPT_FROM_PLACEHOLDER = (
    "name",
    "silent_after_s",
    "limits",
    "variables",
    "compartment",
    "network",
    "radio",
    "last_seen",
    "last_join",
)


def absorb_placeholder(batch: DeviceBatch, device: Device) -> bool:
    """Take over the device that goes by this one's network IDs.

    Return whether events must be derived again.
    """
    if device.network_key is None or device.network_key == device.id:
        return False
    connection, other = batch.connection, batch.find(device.network_key)
    if other is None or other.link:
        return False
    for key in list(other.conditions.keys() & device.conditions.keys()):
        end_condition(connection, other, key, f"the device was merged into {device.id}")
    had_frames = device.frame_count > 0
    forget_sweeps(connection, other.id)
    _move_rows(connection, other, device)
    queue_removal(connection, other)
    connection.execute(sa.delete(tables.devices).filter_by(id=other.id))
    batch.forget(other.id)

    for name in _KEPT_FROM_PLACEHOLDER:
        setattr(device, name, getattr(device, name) or getattr(other, name))
    device.tags, device.conditions = other.tags | device.tags, other.conditions | device.conditions
    end = max(device.end.sequence_key, other.end.sequence_key)
    if not had_frames:
        device.sequence = other.sequence | device.sequence
        device.newest_frame, device.configuration = (
            other.newest_frame,
            other.configuration | device.configuration,
        )
    device.sequence["end"] = end
    device.frame_count += other.frame_count
    is_stale = False
    if not had_frames and device.codec in (None, other.codec):
        device.codec, device.state = other.codec, other.state
    elif other.frame_count:
        is_stale = mark_stale(connection, device.id)
    if other.codec_source:
        is_stale |= offer_codec(connection, device, other.codec, other.codec_source)
    rebuild_channels(connection, device)
    rewind(connection, device, 1)
    device.summary_at = 0 if device.frame_count else None
    release_next(connection, device.id)
    audit.record(connection, audit.SERVICE, "device.merge", device.id, {"from": other.id})
    return is_stale


def _move_rows(connection: sa.Connection, other: Device, device: Device) -> None:
    for table, key in (
        (tables.joins, ["time"]),
        (tables.summaries, ["span", "start"]),
        (tables.state_days, ["name", "start"]),
        (tables.idempotency_keys, ["key"]),
        (tables.histories, []),
    ):
        own = table.alias()
        is_there = sa.exists().where(
            own.c.device == device.id, *(own.c[name] == table.c[name] for name in key)
        )
        connection.execute(sa.delete(table).where(table.c.device == other.id, is_there))
    for table in tables.metadata.sorted_tables:
        if "device" in table.c:
            counts = {
                name: table.c[name] + device.frame_count
                for name in ("ordinal", "after_ordinal")
                if name in table.c
            }
            connection.execute(sa.update(table).filter_by(device=other.id).values(device=device.id, **counts))
