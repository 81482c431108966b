"""Exporting readings as CSV or JSON Lines, a page at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice

from server.base import clock
from server.base.errors import StoreUnavailable
from server.families.network_readings import NETWORK_NAMES
from server.history.moments import each_moment
from server.history.table_formats import Format, TableRow, format_header, format_rows
from server.model.device import Device
from server.model.reading import Moment
from server.store import Store
from server.store.devices import each_device, find_device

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
            moments = each_moment(store, device.id, start or 0, end)
            while page := list(islice(moments, _PAGE)):
                if rows := [row for moment in page for row in _rows(device, moment)]:
                    yield format_rows(COLUMNS, rows, style)
    except StoreUnavailable as error:
        yield f"ERROR: this export is incomplete: {error}\n".encode()
        raise


def _rows(device: Device, moment: Moment) -> Iterator[TableRow]:
    common = {
        "time": clock.rfc3339(moment.time),
        "device": device.id,
        "name": device.display_name,
        "event": moment.event_id,
        "revision": moment.revision,
    }
    for reading in moment.readings:
        if reading.name not in NETWORK_NAMES:
            fields = {name: getattr(reading, name) for name in ("measurand", "value", "unit", "percent")}
            yield {**common, "quantity": reading.name, **fields}
