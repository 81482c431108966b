"""Merging two records of the same device.

The Things Stack may send a device's events without its DevEUI. They are stored under a placeholder device
with the ID `APPLICATION.DEVICE`. When an event gives the DevEUI too, the placeholder is merged into the
device that has this EUI.
"""

import sqlalchemy as sa

from server.conditions.records import end_condition
from server.devices.changes import DeviceBatch
from server.devices.channels import rebuild_channels
from server.devices.codec_choice import offer_codec
from server.model.device import Device
from server.store import audit
from server.store.device_deletion import delete_device_row
from server.store.device_merging import move_device_records
from server.store.downlinks import release_next
from server.store.histories import outdate_summaries
from server.store.outbox import queue_removal
from server.store.stale_events import forget_sweeps, mark_stale

#: The device gets the placeholder's value of each of these fields, unless it has a value of its own.
_INHERITED_FIELDS = (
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
    """Merge the device's placeholder into it, if it has one. Return whether events must be decoded again."""
    if device.network_key is None or device.network_key == device.id:
        return False
    placeholder = batch.find(device.network_key)
    if placeholder is None or placeholder.link:
        return False
    connection = batch.connection
    for key in placeholder.conditions.keys() & device.conditions.keys():
        end_condition(connection, placeholder, key, f"the device was merged into {device.id}")
    forget_sweeps(connection, placeholder.id)
    move_device_records(connection, placeholder.id, device.id, ordinal_offset=device.frame_count)
    queue_removal(connection, placeholder)
    delete_device_row(connection, placeholder.id)
    batch.forget(placeholder.id)

    had_frames = device.frame_count > 0
    _merge_fields(device, placeholder, had_frames)
    is_stale = _merge_codec(connection, device, placeholder, had_frames)
    rebuild_channels(connection, device)
    outdate_summaries(connection, device, 1)
    device.summary_at = 0 if device.frame_count else None
    device.review_at = 0  # It must get a copy of the placeholder's shelves and maintenance windows.
    release_next(connection, device.id)
    audit.record(connection, audit.SERVICE, "device.merge", device.id, {"from": placeholder.id})
    return is_stale


def _merge_fields(device: Device, placeholder: Device, had_frames: bool) -> None:
    for name in _INHERITED_FIELDS:
        setattr(device, name, getattr(device, name) or getattr(placeholder, name))
    device.tags = placeholder.tags | device.tags
    device.conditions = placeholder.conditions | device.conditions
    end = max(device.end.sequence_key, placeholder.end.sequence_key)
    if not had_frames:
        device.sequence = placeholder.sequence | device.sequence
        device.newest_frame = placeholder.newest_frame
        device.configuration = placeholder.configuration | device.configuration
    device.sequence["end"] = end
    device.frame_count += placeholder.frame_count


def _merge_codec(connection: sa.Connection, device: Device, placeholder: Device, had_frames: bool) -> bool:
    """Merge the codec and the decoded state. Return whether events must be decoded again."""
    is_stale = False
    if not had_frames and device.codec in (None, placeholder.codec):
        device.codec = placeholder.codec
        device.state = placeholder.state
    elif placeholder.frame_count:
        is_stale = mark_stale(connection, device.id)
    if placeholder.codec_source:
        is_stale |= offer_codec(connection, device, placeholder.codec, placeholder.codec_source)
    return is_stale
