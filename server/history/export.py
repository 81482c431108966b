"""Exporting readings as CSV or JSON Lines, a page at a time."""

from collections.abc import Iterable, Iterator

from server.base import clock
from server.base.errors import StoreUnavailable
from server.history.spreads import quantities_of
from server.history.table_formats import Format, TableRow, format_header, format_rows
from server.model.device import Device
from server.model.event import Event
from server.store import Store
from server.store.devices import each_device, find_device
from server.store.event_history import EventTime, events_by_time

COLUMNS = ("time", "device", "name", "quantity", "measurand", "value", "unit", "percent", "event", "revision")

_PAGE = 500


def devices_to_export(store: Store, device_id: str | None, tag: str | None) -> Iterable[Device]:
    """Return the given device, or else all that have the tag.

    An unknown device raises NotFound at once, so that the error comes before any of the reply is sent.
    """
    if device_id is None:
        return (device for device in each_device(store) if tag is None or device.has_tag(tag))
    with store.read() as connection:
        return [find_device(connection, device_id)]


def export_readings(
    store: Store, devices: Iterable[Device], start: int | None, end: int | None, style: Format
) -> Iterator[bytes]:
    """Yield the file in pieces, with one row for each value. If the store fails, the last line says so."""
    yield format_header(COLUMNS, style)
    try:
        for device in devices:
            for page in _event_pages(store, device.id, start or 0, end):
                if rows := [row for event in page for row in _rows(device, event)]:
                    yield format_rows(COLUMNS, rows, style)
    except StoreUnavailable as error:
        yield f"ERROR: this export is incomplete: {error}\n".encode()
        raise


def _event_pages(store: Store, device_id: str, start: int, end: int | None) -> Iterator[list[Event]]:
    """Yield the device's events in the order of their times. No connection is held between two pages."""
    after = EventTime(id=0, time=start)
    while True:
        with store.read() as connection:
            page = events_by_time(connection, device_id, after, end, _PAGE)
        yield page
        if len(page) < _PAGE:
            return
        after = EventTime(page[-1].id, page[-1].time)


def _rows(device: Device, event: Event) -> Iterator[TableRow]:
    common = {
        "time": clock.rfc3339(event.time),
        "device": device.id,
        "name": device.display_name,
        "event": event.id,
        "revision": event.revision,
    }
    for name, quantity in quantities_of(event).items():
        yield {**quantity, **common, "quantity": name}
