"""Readings as CSV or JSON Lines, a page at a time."""

from collections.abc import Iterable, Iterator

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import StoreUnavailable
from server.history.spreads import quantities_of
from server.history.table_formats import Format, heading, written
from server.model.device import Device
from server.model.event import Event
from server.store import Store
from server.store.devices import each_device, find_device
from server.store.events import read_events
from server.store.tables import events

COLUMNS = ("time", "device", "name", "quantity", "measurand", "value", "unit", "percent", "event", "revision")

_PAGE = 500


def chosen_devices(store: Store, device_id: str | None, tag: str | None) -> Iterable[Device]:
    """An unknown device is refused here, before any of the reply has gone out."""
    if device_id is None:
        return (device for device in each_device(store) if tag is None or device.has_tag(tag))
    with store.read() as connection:
        return [find_device(connection, device_id)]


def export_readings(
    store: Store, chosen: Iterable[Device], start: int | None, end: int | None, style: Format
) -> Iterator[bytes]:
    yield heading(COLUMNS, style)
    try:
        for device in chosen:
            for page in _pages(store, device.id, start or 0, end):
                if rows := [row for event in page for row in _rows(device, event)]:
                    yield written(rows, style)
    except StoreUnavailable as error:
        yield f"ERROR: this export is incomplete: {error}\n".encode()
        raise


def _pages(store: Store, device_id: str, start: int, end: int | None) -> Iterator[list[Event]]:
    query = sa.select(events).filter_by(device=device_id).order_by(events.c.time, events.c.id).limit(_PAGE)
    query = query if end is None else query.where(events.c.time < end)
    last_id = 0
    while True:
        following = (events.c.time >= start, (events.c.time > start) | (events.c.id > last_id))
        with store.read() as connection:
            page = read_events(connection, query.where(*following))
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
