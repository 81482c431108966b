"""Locking, adding and saving devices' rows, a set at a time. `devices/changes.py` decides when."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from server.base import clock
from server.model.condition_state import RecordDamage
from server.model.device import Device, DeviceSummary
from server.store import audit
from server.store.conditions import end_all_active
from server.store.device_changes import note_changes
from server.store.devices import COLUMN_OF_FIELD
from server.store.documents import dump_text, is_readable, load_json
from server.store.prepared import PreparedStatement, is_document, select_list
from server.store.tables import devices

log = logging.getLogger(__name__)

#: A row as the driver takes and gives it, by column name. JSON is text.
_Row = dict[str, Any]

_NAMES = [*COLUMN_OF_FIELD.values(), *DeviceSummary._fields]
#: Each field of a device, with its column and whether that holds JSON.
_FIELDS = [(field, name, is_document(devices.c[name])) for field, name in COLUMN_OF_FIELD.items()]

_LOCK = PreparedStatement(
    f"SELECT {select_list(*(devices.c[name] for name in _NAMES))} FROM devices "
    "WHERE id IN ({rows}) ORDER BY id {locked}",
    devices.c.id,
)
_INSERT = PreparedStatement.insert([devices.c[name] for name in _NAMES], "ON CONFLICT DO NOTHING")

_CHANGED_BY_EVERY_FRAME = (
    *("last_seen", "network_seen", "frame_count", "newest_frame", "review_at", "silent_at"),
    *("radio", "state", "sequence", "watch"),
)
#: The columns on which an output's filter depends.
_FILTERED = frozenset({"codec", "tags", "network", "link"})
#: From the narrowest to the widest. Writing other columns than a frame's makes the database run the
#: triggers of the fleet's index, even if the values are the same.
_UPDATES = {
    names: PreparedStatement.update(devices.c.id, [devices.c[name] for name in names])
    for names in (_CHANGED_BY_EVERY_FRAME, (*_CHANGED_BY_EVERY_FRAME, "summary_at"), tuple(_NAMES[1:]))
}


@dataclass
class LockedDevice:
    device: Device
    #: The row as it is in the database, to find which columns have changed.
    stored: _Row


def lock_devices(connection: sa.Connection, device_ids: Iterable[str]) -> dict[str, LockedDevice]:
    """Lock those of the devices that exist until the transaction ends, and return them by their IDs.

    They are locked in the order of their IDs, so that two transactions cannot wait for each other.
    """
    found = _LOCK.run(connection, [(device_id,) for device_id in sorted(set(device_ids))])
    rows = [dict(zip(_NAMES, values, strict=True)) for values in found]
    return {row["id"]: _locked_device(connection, row) for row in rows}


def insert_devices(connection: sa.Connection, new: Collection[tuple[Device, DeviceSummary]]) -> None:
    """Insert the devices, skipping any that another process has just inserted."""
    rows = sorted((_row_of(device, summary) for device, summary in new), key=lambda row: row["id"])
    _INSERT.run(connection, [list(row.values()) for row in rows])
    note_changes(connection, [device for device, _ in new])


def save_devices(connection: sa.Connection, changed: Iterable[tuple[LockedDevice, DeviceSummary]]) -> None:
    """Save each device with the narrowest statement that covers its changes."""
    rows_by_update = defaultdict(list)
    saved, may_have_left = [], []
    for locked, summary in changed:
        row = _row_of(locked.device, summary)
        if changes := {name for name, value in row.items() if value != locked.stored[name]}:
            names = next(names for names in _UPDATES if changes.issubset(names))
            rows_by_update[names].append([row["id"], *(row[name] for name in names)])
            locked.stored = row
            saved.append(locked.device)
            if changes & _FILTERED:
                may_have_left.append(locked.device.id)
    for names, rows in rows_by_update.items():
        _UPDATES[names].run(connection, rows)
    note_changes(connection, saved, may_have_left)


def _locked_device(connection: sa.Connection, row: _Row) -> LockedDevice:
    try:
        return LockedDevice(_device_of(row), row)
    except ValueError:
        row |= _empty_damaged_documents(connection, row)
        return LockedDevice(_device_of(row), row)


def _empty_damaged_documents(connection: sa.Connection, row: _Row) -> _Row:
    """Replace what cannot be read, or the device could take no frame again. Return the changed columns."""
    damaged = [name for _, name, is_json in _FIELDS if is_json and not is_readable(row[name] or "null")]
    empty = {name: getattr(Device(row["id"]), field) for field, name, _ in _FIELDS if name in damaged}
    condition_state = {} if "watch" in damaged else load_json(row["watch"])
    empty["watch"] = condition_state | {"damage": RecordDamage(time=clock.now(), emptied=damaged)}
    # With `review_at` 0, the next evaluation copies the limits of its tags to the device again.
    connection.execute(sa.update(devices).filter_by(id=row["id"]).values(empty | {"review_at": 0}))
    if "conditions" in damaged:  # Nothing else could end them now. Those that still apply are raised again.
        end_all_active(connection, row["id"], "its device's record was damaged")
    audit.record(connection, audit.SERVICE, "device.damaged", row["id"], {"emptied": damaged})
    log.error(
        "%s: these parts of its record were damaged, and are now empty: %s", row["id"], ", ".join(damaged)
    )
    return {name: dump_text(value) for name, value in empty.items()} | {"review_at": 0}


def _device_of(row: _Row) -> Device:
    device = Device(
        *[load_json(row[name] or "null") if is_json else row[name] for _, name, is_json in _FIELDS]
    )
    device.retired = bool(device.retired)  # SQLite gives a number.
    return device


def _row_of(device: Device, summary: DeviceSummary) -> _Row:
    values = vars(device)
    row = {name: dump_text(values[field]) if is_json else values[field] for field, name, is_json in _FIELDS}
    return row | summary._asdict()
