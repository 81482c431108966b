"""Readings as CSV or JSON Lines, a page at a time."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Literal

import sqlalchemy as sa
from pydantic_core import to_json

from codec.base import Json
from server.base import clock
from server.base.errors import StoreUnavailable
from server.devices.device import Device, find_device, list_devices
from server.events.event import Event
from server.history.spreads import quantities_of
from server.store import Store
from server.store.tables import events

Format = Literal["csv", "csv-semicolon", "jsonl"]
COLUMNS = ("time", "device", "name", "quantity", "measurand", "value", "unit", "percent", "event", "revision")

_PAGE = 500
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def chosen_devices(store: Store, device_id: str | None, tag: str | None) -> Iterable[Device]:
    """An unknown device is refused here, before any of the reply has gone out."""
    if device_id is None:
        return (device for device in _all_devices(store) if tag is None or device.has_tag(tag))
    with store.read() as connection:
        return [find_device(connection, device_id)]


def export_readings(
    store: Store, chosen: Iterable[Device], start: int | None, end: int | None, style: Format
) -> Iterator[bytes]:
    if style != "jsonl":
        # Without the mark, Excel takes the file for a legacy code page.
        yield "\ufeff".encode() + _written([dict(zip(COLUMNS, COLUMNS, strict=True))], style)
    try:
        for device in chosen:
            for page in _pages(store, device.id, start or 0, end):
                if rows := [row for event in page for row in _rows(device, event)]:
                    yield _written(rows, style)
    except StoreUnavailable as error:
        yield f"ERROR: this export is incomplete: {error}\n".encode()
        raise


def _all_devices(store: Store) -> Iterator[Device]:
    after = ""
    while True:
        with store.read() as connection:
            page = list_devices(connection, after, _PAGE)
        if not page:
            return
        yield from page
        after = page[-1].id


def _pages(store: Store, device_id: str, start: int, end: int | None) -> Iterator[list[Event]]:
    query = sa.select(events).filter_by(device=device_id).order_by(events.c.time, events.c.id).limit(_PAGE)
    query = query if end is None else query.where(events.c.time < end)
    last_id = 0
    while True:
        following = (events.c.time >= start, (events.c.time > start) | (events.c.id > last_id))
        with store.read() as connection:
            page = [Event(*row) for row in connection.execute(query.where(*following))]
        yield page
        if len(page) < _PAGE:
            return
        start, last_id = page[-1].time, page[-1].id


def _rows(device: Device, event: Event) -> Iterator[Json]:
    shared = {"time": clock.rfc3339(event.time), "device": device.id, "name": device.display_name}
    shared_ids = {"event": event.id, "revision": event.revision}
    for name, quantity in quantities_of(event).items():
        known = quantity | shared | shared_ids | {"quantity": name}
        yield {column: known.get(column) for column in COLUMNS}


def _written(rows: list[Json], style: Format) -> bytes:
    if style == "jsonl":
        return b"".join(to_json(row) + b"\n" for row in rows)
    text = io.StringIO()
    delimiter, mark = (";", ",") if style == "csv-semicolon" else (",", ".")
    writer = csv.writer(text, delimiter=delimiter)
    for row in rows:
        writer.writerow(_cell(value, mark) for value in (row | {"device": _as_text(row["device"])}).values())
    return text.getvalue().encode()


def _cell(value: object, decimal_mark: str) -> object:
    if isinstance(value, float):
        return repr(value).replace(".", decimal_mark)
    if isinstance(value, str) and (
        value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)
    ):
        return f"'{value}"
    return value


def _as_text(device_id: str) -> str:
    """A spreadsheet would round an EUI that reads as a number. With dashes it is the same ID."""
    if len(device_id) == 16 and device_id.replace("e", "", 1).isdecimal():
        return bytes.fromhex(device_id).hex("-")
    return device_id
