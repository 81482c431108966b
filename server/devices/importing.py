"""Adding and changing devices from a spreadsheet or a device list."""

from collections.abc import Callable
from typing import Literal, TypedDict

import sqlalchemy as sa

from codec.base import Json
from server.base.errors import Invalid
from server.codecs.library import CodecLibrary
from server.devices.changes import DeviceBatch
from server.devices.settings import (
    DeviceSettings,
    apply_settings,
    changed_channels,
    find_conflicts,
    merged_compartment,
    resolve_codec_name,
)
from server.devices.sheet import SheetDevice, read_devices
from server.model.device import Device
from server.store import Store, audit
from server.store.devices import devices_by_id
from server.store.histories import outdate_trend

_BATCH_SIZE = 50


class AcceptedDevice(TypedDict):
    """An entry of the report for a device without errors."""

    id: str
    #: The numbers of the file's lines that describe it.
    lines: list[int]
    changes: list[str]


class RefusedLine(TypedDict):
    """An entry of the report for a line with errors."""

    line: int
    id: str | None
    errors: list[str]


_Outcome = Literal["added", "changed", "unchanged"]
_Accepted = dict[_Outcome, list[AcceptedDevice]]


def import_devices(
    store: Store,
    content: bytes,
    encoding: str | None,
    dry_run: bool,
    by: str = audit.UNNAMED,
    progress: Callable[[int, int], None] = lambda *_: None,
    library: CodecLibrary | None = None,
    sheet: str | None = None,
) -> Json:
    """Import the file's devices, and return the report that `POST /v1/devices/import` replies with.

    A device with an error in any of its lines is left unchanged. `progress` is called after each batch with
    the number of devices done and their total.
    """
    entries, warnings = read_devices(content, encoding, sheet)
    valid = [entry for entry in entries if not entry.faults]
    accepted: _Accepted = {"added": [], "changed": [], "unchanged": []}
    library = library or CodecLibrary()
    for start in range(0, len(valid), _BATCH_SIZE):
        part = valid[start : start + _BATCH_SIZE]
        if dry_run:
            with store.read() as connection:
                known = devices_by_id(connection, [entry.id for entry in part if entry.id])
                _plan_changes(connection, part, known, library, accepted)
        else:
            with store.write() as connection:
                _import_batch(connection, part, library, by, accepted)
        progress(start + len(part), len(valid))
    refused = [
        RefusedLine(line=line, id=entry.id, errors=errors)
        for entry in entries
        for line, errors in entry.faults.items()
    ]
    return {
        "dry_run": dry_run,
        "added": accepted["added"],
        "changed": accepted["changed"],
        "unchanged": accepted["unchanged"],
        "refused": sorted(refused, key=lambda refusal: refusal["line"]),
        "warnings": warnings,
    }


def _import_batch(
    connection: sa.Connection, entries: list[SheetDevice], library: CodecLibrary, by: str, accepted: _Accepted
) -> None:
    batch = DeviceBatch(connection)
    device_ids = [entry.id for entry in entries if entry.id]
    # Locking them one by one, in the file's order, could deadlock with a group of frames.
    batch.lock(device_ids)
    known = {device_id: device for device_id in device_ids if (device := batch.get(device_id))}
    planned = _plan_changes(connection, entries, known, library, accepted)
    batch.add(planned.keys() - known.keys())
    for device_id, settings in planned.items():
        device = batch.open(device_id)
        if device_id not in known:
            audit.record(connection, by, "device.add", device_id, {})
        library.store_copy(connection, settings.codec)
        apply_settings(connection, device, settings, by)
        if device_id in known:
            outdate_trend(connection, device)
        batch.evaluate(device)
    batch.save()


def _plan_changes(
    connection: sa.Connection,
    entries: list[SheetDevice],
    known: dict[str, Device],
    library: CodecLibrary,
    accepted: _Accepted,
) -> dict[str, DeviceSettings]:
    """Compare the entries with the known devices, and return the settings to apply, by device ID.

    Each entry is either added to `accepted` or given a fault.
    """
    planned = {}
    for entry in entries:
        assert entry.id
        device = known.get(entry.id)
        current_codec = device.codec if device else None
        try:
            settings = resolve_codec_name(connection, entry.settings, library, current_codec)
        except Invalid as error:
            entry.faults[entry.codec_line] = error.errors
            continue
        if device and "tags" in entry.fields:
            settings.tags = device.tags | settings.tags
        if device and (conflicts := find_conflicts(device, settings)):
            entry.faults[entry.lines[0]] = conflicts
            continue
        changes = _describe_changes(device or Device(entry.id), settings)
        outcome: _Outcome = "added"
        if device:
            outcome = "changed" if changes else "unchanged"
        accepted[outcome].append(AcceptedDevice(id=entry.id, lines=entry.lines, changes=changes))
        if outcome != "unchanged":
            planned[entry.id] = settings
    return planned


def _describe_changes(device: Device, settings: DeviceSettings) -> list[str]:
    changes = []
    if settings.name and settings.name != device.display_name:
        changes.append(f"name: {settings.name}")
    if settings.codec and settings.codec != device.codec and not device.link:
        changes.append(f"codec: {settings.codec}")
    for key, value in sorted(settings.tags.items() - device.all_tags.items()):
        changes.append(f"tag: {key}={value}")
    for key, number in sorted(merged_compartment(device, settings).items() - device.compartment.items()):
        changes.append(f"{key}: {number:g}")
    for channel in changed_channels(device, settings.channels):
        words = [f"{channel['min']:g} to {channel['max']:g}"] if "min" in channel else []
        words += [str(channel[key]) for key in ("unit", "measurand") if key in channel]
        changes.append(f"channel {channel['channel']}: {' '.join(words)}")
    return changes
