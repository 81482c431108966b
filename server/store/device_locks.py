"""Locking devices' rows and saving them, a set at a time."""

from collections.abc import Callable, Collection, Iterable
from operator import attrgetter, itemgetter
from typing import Any

import sqlalchemy as sa

from server.model.device import Device, DeviceSummary
from server.store.devices import STORED
from server.store.documents import dump_text, load_json
from server.store.prepared import PreparedStatement, Row, is_document, selected
from server.store.tables import devices
from server.store.transaction import transaction_of

#: A usual frame changes no others, so it writes no others.
_BY_EVERY_FRAME = (
    *("last_seen", "network_seen", "frame_count", "newest_frame", "review_at", "silent_at"),
    *("radio", "state", "sequence", "watch"),
)
_DAILY = ("summary_at",)
_PLAIN = [name for name in STORED if not is_document(devices.c[name])]
_DOCUMENTS = [name for name in STORED if name not in _PLAIN]
_NAMES = [*_PLAIN, *_DOCUMENTS, *DeviceSummary._fields]
_COLUMNS = [devices.c[name] for name in _NAMES]

_plain_of, _documents_of = (
    attrgetter(*_PLAIN),
    attrgetter(*(name.replace("watch", "condition_state") for name in _DOCUMENTS)),
)
_texts_in = itemgetter(*map(_NAMES.index, _DOCUMENTS))
_in_field_order = itemgetter(*map(_NAMES.index, STORED))
_daily_in = itemgetter(*map(_NAMES.index, _DAILY))
_rare_in = itemgetter(*(place for place, name in enumerate(_NAMES) if name not in _BY_EVERY_FRAME + _DAILY))

_LOCK = PreparedStatement(
    f"SELECT {selected(*_COLUMNS)} FROM devices WHERE id IN ({{rows}}) ORDER BY id {{locked}}", devices.c.id
)
_ADD = PreparedStatement.insert(_COLUMNS, "ON CONFLICT DO NOTHING")
#: From the narrowest to the widest.
_SAVES = [
    (
        PreparedStatement.update(devices.c.id, [devices.c[name] for name in names]),
        itemgetter(0, *map(_NAMES.index, names)),
    )
    for names in (_BY_EVERY_FRAME, _BY_EVERY_FRAME + _DAILY, _NAMES[1:])
]


def lock_devices(connection: sa.Connection, device_ids: Iterable[str]) -> set[str]:
    """In one order, so that two sets cannot wait for each other. `lock_device` then needs no query.

    Return those that exist.
    """
    known, wanted = transaction_of(connection).known[devices], set(device_ids)
    rows = _LOCK.run(connection, [(device_id,) for device_id in sorted(wanted.difference(known))])
    known.update((row[0], row) for row in rows)
    return wanted.intersection(known)


def lock_device(connection: sa.Connection, device_id: str) -> Device | None:
    known = transaction_of(connection).known[devices]
    if device_id not in known:
        lock_devices(connection, [device_id])
    if (row := known.get(device_id)) is None:
        return None
    documents = load_json(f"[{','.join([text or 'null' for text in _texts_in(row)])}]")
    device = Device(*_in_field_order([*row[: len(_PLAIN)], *documents]))
    device.retired = bool(device.retired)  # SQLite gives a number.
    return device


def add_devices(
    connection: sa.Connection,
    device_ids: Collection[str],
    summarise_device: Callable[[Device], DeviceSummary],
) -> None:
    """Those that no other process just has. All are locked afterwards."""
    added = map(Device, sorted(device_ids))
    _ADD.run(connection, [_row(device, summarise_device(device)) for device in added])
    lock_devices(connection, device_ids)


def save_device(connection: sa.Connection, device: Device, standing: DeviceSummary) -> None:
    transaction, row = transaction_of(connection), _row(device, standing)
    known = transaction.known[devices]
    before, known[device.id] = known.get(device.id), row
    if before is None or _rare_in(before) != _rare_in(row):
        transaction.hold_back(devices, _save, (row, 2))
    elif row != before:
        transaction.hold_back(devices, _save, (row, int(_daily_in(before) != _daily_in(row))))


def _save(connection: sa.Connection, held: list[tuple[Row, int]]) -> None:
    """Each row comes with the narrowest statement that covers its change."""
    latest, widths = (
        {row[0]: row for row, _ in held},
        {row[0]: width for row, width in sorted(held, key=itemgetter(1))},
    )
    for width, (statement, values_in) in enumerate(_SAVES):
        if rows := [values_in(row) for device_id, row in latest.items() if widths[device_id] == width]:
            statement.run(connection, rows)


def _row(device: Device, standing: DeviceSummary) -> tuple[Any, ...]:
    return (*_plain_of(device), *map(dump_text, _documents_of(device)), *standing)
