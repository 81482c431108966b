"""Applying a spreadsheet's devices and ranges."""

from collections.abc import Callable

import sqlalchemy as sa

from codec.base import Json
from server.base.errors import Invalid
from server.codecs.library import CodecLibrary
from server.devices.changes import DeviceBatch
from server.devices.settings import (
    DeviceSettings,
    changed_channels,
    compartment_after,
    contradictions,
    register,
    with_codec_named,
)
from server.devices.sheet import Listed, read_devices
from server.model.device import Device
from server.store import Store, audit
from server.store.devices import list_devices
from server.store.histories import outdate_trend
from server.store.tables import devices

_BATCH = 50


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
    listed, warnings = read_devices(content, encoding, sheet)
    report: Json = {"dry_run": dry_run, "added": [], "changed": [], "unchanged": []}
    good = [one for one in listed if not one.faults]
    for first in range(0, len(good), _BATCH):
        batch = good[first : first + _BATCH]
        with store.read() if dry_run else store.write() as connection:
            _import_batch(connection, batch, report, by, library or CodecLibrary())
        progress(first + len(batch), len(good))
    refused: list[Json] = [
        {"line": line, "id": one.id, "errors": errors}
        for one in listed
        for line, errors in one.faults.items()
    ]
    return report | {"refused": sorted(refused, key=lambda one: one["line"]), "warnings": warnings}


def _import_batch(
    connection: sa.Connection, batch: list[Listed], report: Json, by: str, library: CodecLibrary
) -> None:
    changes_batch, wanted = DeviceBatch(connection), {}
    known = _stored(changes_batch, [one.id for one in batch if one.id], report["dry_run"])
    for one in batch:
        assert one.id
        device = known.get(one.id)
        try:
            settings = with_codec_named(connection, one.settings, library, device.codec if device else None)
        except Invalid as error:
            one.faults[one.codec_line] = error.errors
            continue
        if device and "tags" in one.given:
            settings.tags = device.tags | settings.tags
        if device and (faults := contradictions(device, settings)):
            one.faults[one.lines[0]] = faults
            continue
        changes = _changes(device or Device(one.id), settings)
        outcome = "added" if device is None else "changed" if changes else "unchanged"
        report[outcome].append({"id": one.id, "lines": one.lines, "changes": changes})
        if outcome != "unchanged":
            wanted[one.id] = settings
    if report["dry_run"]:
        return
    changes_batch.add(wanted.keys() - known.keys())
    for device_id, settings in wanted.items():
        locked = changes_batch.open(device_id)
        if device_id not in known:
            audit.record(connection, by, "device.add", device_id, {})
        library.keep(connection, settings.codec)
        register(connection, locked, settings, by)
        if device_id in known:
            outdate_trend(connection, locked)
        changes_batch.evaluate(locked)
    changes_batch.save()


def _stored(batch: DeviceBatch, device_ids: list[str], dry_run: bool) -> dict[str, Device]:
    """Return those of the devices that exist. They are locked, unless this is a dry run."""
    if dry_run:
        found = list_devices(batch.connection, "", len(device_ids), devices.c.id.in_(device_ids))
        return {device.id: device for device in found}
    # Locking them one by one, in the file's order, could deadlock with a group of frames.
    batch.lock(device_ids)
    return {device_id: device for device_id in device_ids if (device := batch.get(device_id))}


def _changes(device: Device, settings: DeviceSettings) -> list[str]:
    changes = []
    if settings.name and settings.name != device.display_name:
        changes.append(f"name: {settings.name}")
    if settings.codec and settings.codec != device.codec and not device.link:
        changes.append(f"codec: {settings.codec}")
    changes += [
        f"tag: {key}={value}" for key, value in sorted(settings.tags.items() - device.all_tags.items())
    ]
    changes += [
        f"{key}: {value:g}"
        for key, value in sorted(compartment_after(device, settings).items() - device.compartment.items())
    ]
    for channel in changed_channels(device, settings.channels):
        limits = [f"{channel['min']:g} to {channel['max']:g}"] if "min" in channel else []
        words = limits + [str(channel[key]) for key in ("unit", "measurand") if key in channel]
        changes.append(f"channel {channel['channel']}: {' '.join(words)}")
    return changes
