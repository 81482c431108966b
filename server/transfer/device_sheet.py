"""What a spreadsheet says of devices: a row for each channel."""

import re
from dataclasses import dataclass, field

from codec.base import CodecError, Json
from codec.registry import registered_name
from codec.spreadsheet import Row, Sheet, read_sheet
from codec.validation import shortened
from server.base.errors import Invalid, checked
from server.devices.ids import new_id
from server.fleet.registration import ChannelSettings, CompartmentSettings, DeviceSettings

_OF_DEVICE = ("name", "codec", "tags")
_OF_CHANNEL = ("channel", "min", "max", "unit", "measurand")
_OF_COMPARTMENT = ("gas_kg", "permitted_percent_per_year", "gwp")
_NUMBERS = ("channel", "min", "max", *_OF_COMPARTMENT)
_ALIASES = {
    "dev_eui": "id",
    "eui": "id",
    "device": "id",
    "device_id": "id",
    "minimum": "min",
    "maximum": "max",
}
_SCIENTIFIC = re.compile(r"\d([.,]\d+e[+-]?|e[+-])\d+", re.IGNORECASE)
_FORMULA_TEXT = re.compile(r'="(.*)"|\'(.*)')
_AS_TEXT = "format the column as text and enter the EUI again"


@dataclass
class Listed:
    id: str | None
    lines: list[int] = field(default_factory=list)
    #: By line. One fault keeps the whole device as it is.
    faults: dict[int, list[str]] = field(default_factory=dict)
    given: Json = field(default_factory=dict)
    codec_line: int = 0
    compartment: Json = field(default_factory=dict)
    channels: dict[int, Json] = field(default_factory=dict)

    @property
    def settings(self) -> DeviceSettings:
        compartment = {"compartment": self.compartment} if self.compartment else {}
        return checked(DeviceSettings, self.given | compartment | {"channels": list(self.channels.values())})


def read_devices(content: bytes, encoding: str | None) -> tuple[list[Listed], list[str]]:
    """The devices, and warnings. Raises CodecError if the file cannot be read at all."""
    columns = ("id", *_OF_DEVICE, *_OF_CHANNEL, *_OF_COMPARTMENT)
    sheet = read_sheet(
        content, columns, required=["id"], numeric=_NUMBERS, aliases=_ALIASES, encoding=encoding
    )
    found: dict[str | int, Listed] = {}
    for row in sheet.rows:
        try:
            device_id = _device_id(row.cells.get("id"))
        except Invalid as error:
            found[row.line] = Listed(None, [row.line], {row.line: error.errors})
            continue
        listed = found.setdefault(device_id, Listed(device_id))
        listed.lines.append(row.line)
        try:
            _take_row(listed, row, sheet)
        except (Invalid, CodecError) as error:
            listed.faults[row.line] = error.errors
    return list(found.values()), sheet.warnings


def _device_id(cell: str | None) -> str:
    if not cell:
        raise Invalid("id: is missing; every row needs its device's ID")
    if cell.casefold() in ("total", "totals", "sum"):
        raise Invalid(f"id: '{cell}' looks like a row of sums; remove it")
    if protected := _FORMULA_TEXT.fullmatch(cell):
        cell = protected[1] or protected[2] or ""
    if _SCIENTIFIC.fullmatch(cell):
        raise Invalid(f"id: a spreadsheet has turned the EUI into the number {shortened(cell)}; {_AS_TEXT}")
    if cell.isdecimal() and 6 <= len(cell) < 16:
        raise Invalid(f"id: {cell} looks like an EUI that has lost its leading zeros; {_AS_TEXT}")
    return new_id(cell)


def _take_row(listed: Listed, row: Row, sheet: Sheet) -> None:
    if row.fault:
        raise Invalid(row.fault)
    given: Json = {key: row.cells[key] for key in _OF_DEVICE if key in row.cells}
    if "tags" in given:
        pairs = (tag.partition("=") for tag in given["tags"].split("|"))
        given["tags"] = {key.strip(): value.strip() for key, _, value in pairs}
    if "codec" in given:
        given["codec"] = registered_name(given["codec"]) or given["codec"].lower()
        listed.codec_line = listed.codec_line or row.line
    if given:
        given = checked(DeviceSettings, given).model_dump(exclude_unset=True)
    compartment = checked(CompartmentSettings, _cells(row, _OF_COMPARTMENT, sheet)).model_dump(
        exclude_unset=True
    )
    for known, new in ((listed.given, given), (listed.compartment, compartment)):
        for key, value in new.items():
            if known.setdefault(key, value) != value:
                raise Invalid(
                    f"{key}: differs from the device's earlier rows, from line {listed.lines[0]} on"
                )

    channel = _cells(row, _OF_CHANNEL, sheet)
    if isinstance(channel.get("channel"), float) and channel["channel"].is_integer():
        channel["channel"] = int(channel["channel"])
    if channel:
        channel = checked(ChannelSettings, channel).model_dump(exclude_unset=True)
        if listed.channels.setdefault(channel["channel"], channel) != channel:
            raise Invalid(f"channel: {channel['channel']} has other values in an earlier row")


def _cells(row: Row, keys: tuple[str, ...], sheet: Sheet) -> Json:
    cells: Json = {key: row.cells[key] for key in keys if key in row.cells}
    for key in cells.keys() & _NUMBERS:
        try:
            cells[key] = sheet.number(cells[key])
        except CodecError as error:
            raise Invalid(f"{key}: {error}") from None
    return cells
