"""Exporting readings as CSV or JSON Lines, a page at a time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Literal, NamedTuple, TypeVar

from server.base import clock
from server.base.errors import StoreUnavailable
from server.families import family_of
from server.families.network_readings import NETWORK_NAMES
from server.history.moments import each_moment
from server.history.table_formats import Format, TableRow, format_header, format_rows
from server.history.wide_table import Row, WideTable, rows_of
from server.model.device import Device
from server.model.reading import Moment
from server.store import Store
from server.store.devices import each_device, find_device

#: `long` has a row for each value. `wide` has a row for each device and time, and a column for each name.
Layout = Literal["long", "wide"]
COLUMNS = ("time", "device", "name", "quantity", "measurand", "value", "unit", "percent", "event", "revision")

_PAGE = 500
_Item = TypeVar("_Item")


class ExportRequest(NamedTuple):
    #: Without a device or a tag, all devices are exported.
    device: str | None
    tag: str | None
    start: int | None
    end: int | None
    style: Format
    layout: Layout
    #: Whether the network server's readings are included. By default, only the wide layout has them.
    network: bool | None
    #: Whether every heading of the wide layout states its unit.
    units: bool


def export_readings(store: Store, request: ExportRequest) -> Iterator[bytes]:
    """Yield the file in pieces. If the store fails after the header, the last line says so.

    The pieces before the header are empty, and a request that is refused raises its error before the header.
    """
    if request.device is not None:
        with store.read() as connection:
            find_device(connection, request.device)
    columns: Sequence[str] = COLUMNS
    if request.layout == "wide":
        table = WideTable(request.style)
        for page in _pages(_wide_rows(store, request)):
            for row in page:
                table.survey(row)
            yield b""
        columns = table.name_columns(request.units)
        rows: Iterator[TableRow] = map(table.cells, _wide_rows(store, request))
    else:
        rows = _long_rows(store, request)
    yield format_header(columns, request.style)
    try:
        for cells in _pages(rows):
            yield format_rows(columns, cells, request.style)
    except StoreUnavailable as error:
        yield f"ERROR: this export is incomplete: {error}\n".encode()
        raise


def _pages(items: Iterator[_Item]) -> Iterator[list[_Item]]:
    while page := list(islice(items, _PAGE)):
        yield page


def _devices(store: Store, request: ExportRequest) -> Iterable[Device]:
    if request.device is None:
        return (device for device in each_device(store) if request.tag is None or device.has_tag(request.tag))
    with store.read() as connection:
        return [find_device(connection, request.device)]


def _moments(store: Store, device: Device, request: ExportRequest) -> Iterator[Moment]:
    """Yield the device's moments, each with only the readings that the request asks for."""
    is_wide = request.layout == "wide"
    with_network = is_wide if request.network is None else request.network
    # Keys that keep changing would each get a column.
    names = family_of(device).names_with_history(device) if is_wide else None
    for moment in each_moment(store, device.id, request.start or 0, request.end):
        readings = [
            reading
            for reading in moment.readings
            if (with_network if reading.name in NETWORK_NAMES else names is None or reading.name in names)
        ]
        yield moment._replace(readings=readings)


def _wide_rows(store: Store, request: ExportRequest) -> Iterator[Row]:
    for device in _devices(store, request):
        yield from rows_of(device, _moments(store, device, request))


def _long_rows(store: Store, request: ExportRequest) -> Iterator[TableRow]:
    for device in _devices(store, request):
        for moment in _moments(store, device, request):
            common = {
                "time": clock.rfc3339(moment.time),
                "device": device.id,
                "name": device.display_name,
                "event": moment.event_id,
                "revision": moment.revision,
            }
            for reading in moment.readings:
                fields = {name: getattr(reading, name) for name in ("measurand", "value", "unit", "percent")}
                yield {**common, "quantity": reading.name, **fields}
