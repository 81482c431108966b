"""Reading devices from a spreadsheet that has one row for each channel."""

import re
from dataclasses import dataclass, field
from functools import partial

from codec.base import CodecError, Json
from codec.plain_forms import plain_forms
from codec.registry import registered_name
from codec.spreadsheet import Row, Sheet, file_text, read_sheet
from codec.spreadsheet.error_cells import error_fault, is_error
from codec.spreadsheet.numbers import without_percent_sign
from codec.spreadsheet.spelling import folded
from codec.validation import capped, shortened
from server.base.errors import Invalid, checked
from server.devices import ttn_lists
from server.devices.settings import ChannelSettings, CompartmentSettings, DeviceSettings
from server.model.ids import bare_digits, is_eui, new_id

_DEVICE_COLUMNS = ("name", "codec", "tags")
_CHANNEL_COLUMNS = ("channel", "min", "max", "unit", "measurand")
_COMPARTMENT_COLUMNS = ("gas_kg", "permitted_percent_per_year", "gwp")
_NUMERIC_COLUMNS = ("channel", "min", "max", *_COMPARTMENT_COLUMNS)
_ALIASES = {
    "dev_eui": "id",
    "eui": "id",
    "device": "id",
    "device_id": "id",
    "minimum": "min",
    "maximum": "max",
}
_SCIENTIFIC = re.compile(r"\d([.,]\d+e[+-]?|e[+-])\d+", re.IGNORECASE)
#: The two ways to make a spreadsheet keep digits as text.
_FORMULA_TEXT = re.compile(r'="(.*)"|\'(.*)')
#: The labels of a row of sums, in several languages.
_SUM_LABELS = (
    "total",
    "totals",
    "sum",
    "subtotal",
    "grandtotal",
    "summe",
    "gesamt",
    "celkem",
    "suma",
    "razem",
    "合計",
    "計",
    "รวม",
)
_FULL_WIDTH_TAG_SIGNS = {ord(wide): plain_forms(wide) for wide in "\uff1d\uff5c"}
_WRONG_TAG_SEPARATOR = re.compile(r"=[^|=]*?([;,\n\uff1b\uff0c\u3001]| )\s*[\w.-]+\s*=")
_FORMAT_ADVICE = "format the column as text and enter the EUI again"


@dataclass
class SheetDevice:
    """What all rows of the file say about one device."""

    #: None for a row whose ID is missing or invalid.
    id: str | None
    lines: list[int] = field(default_factory=list)
    #: The errors by line number. Any error leaves the whole device unchanged.
    faults: dict[int, list[str]] = field(default_factory=dict)
    #: Its name, codec and tags, as far as the file gives them.
    fields: Json = field(default_factory=dict)
    #: The first line that names its codec.
    codec_line: int = 0
    compartment: Json = field(default_factory=dict)
    channels: dict[int, Json] = field(default_factory=dict)

    @property
    def settings(self) -> DeviceSettings:
        compartment = {"compartment": self.compartment} if self.compartment else {}
        return checked(DeviceSettings, self.fields | compartment | {"channels": list(self.channels.values())})


def read_devices(
    content: bytes, encoding: str | None, sheet_name: str | None = None
) -> tuple[list[SheetDevice], list[str]]:
    """Return the file's devices, and warnings. Raise CodecError if the file cannot be read at all."""
    sheet = _open_sheet(content, encoding, sheet_name)
    ids = [bare_digits(plain_forms(row.cells.get("id", ""))) for row in sheet.rows]
    lists_euis = any(map(is_eui, ids))
    # The key is the device's ID. A row without a valid ID gets a number as its key.
    found: dict[str | int, SheetDevice] = {}
    for row in sheet.rows:
        try:
            device_id = _device_id(row, may_be_sum=lists_euis and row is sheet.rows[-1])
        except Invalid as error:
            found[len(found)] = SheetDevice(None, [row.line], {row.line: error.errors})
            continue
        entry = found.setdefault(device_id, SheetDevice(device_id))
        entry.lines.append(row.line)
        try:
            _add_row(entry, row, sheet)
        except (Invalid, CodecError) as error:
            entry.faults[row.line] = error.errors
    return list(found.values()), sheet.warnings


def _open_sheet(content: bytes, encoding: str | None, name: str | None) -> Sheet:
    if ttn_lists.is_json(content):
        text, warnings = file_text(content, encoding)
        return Sheet(0, [], list(ttn_lists.rows_of(text)), warnings=warnings)
    columns = ("id", *_DEVICE_COLUMNS, *_CHANNEL_COLUMNS, *_COMPARTMENT_COLUMNS)
    read = partial(
        read_sheet,
        content,
        columns,
        required=["id"],
        numeric=_NUMERIC_COLUMNS,
        aliases=_ALIASES,
        encoding=encoding,
        sheet=name,
    )
    sheet = read(keep_faults=True)
    if sheet.faults and ttn_lists.has_ttn_headings(sheet.header):
        return read(chosen={"id": "dev_eui"})
    if sheet.faults:
        raise CodecError(*capped(sheet.faults))
    return sheet


def _device_id(row: Row, may_be_sum: bool) -> str:
    """Return the row's device ID. Raise Invalid if it is missing, or if a spreadsheet has damaged it."""
    if not (cell := plain_forms(row.cells.get("id", ""))):
        raise Invalid(row.fault or "id: is missing; every row needs its device's ID")
    if is_error(row.cells["id"]):
        raise Invalid(error_fault("id", row.cells["id"]))
    # Below a column of EUIs, a last row with a single word is a row of sums, whatever its language.
    if folded(cell) in _SUM_LABELS or (
        may_be_sum and cell.isalpha() and not is_eui(cell.lower()) and row.cells.keys() <= {"id", "gas_kg"}
    ):
        raise Invalid(f"id: '{cell}' looks like a row of sums; remove it")
    if protected := _FORMULA_TEXT.fullmatch(cell):
        cell = protected[1] or protected[2] or ""
    if _SCIENTIFIC.fullmatch(cell):
        raise Invalid(
            f"id: a spreadsheet has turned the EUI into the number {shortened(cell)}; {_FORMAT_ADVICE}"
        )
    if cell.isdecimal() and 6 <= len(cell) < 16:
        raise Invalid(f"id: {cell} looks like an EUI that has lost its leading zeros; {_FORMAT_ADVICE}")
    return new_id(cell)


def _add_row(entry: SheetDevice, row: Row, sheet: Sheet) -> None:
    """Validate the row and add its values to the device. Raise Invalid if they contradict an earlier row."""
    if row.fault:
        raise Invalid(row.fault)
    fields: Json = {key: row.cells[key] for key in _DEVICE_COLUMNS if key in row.cells}
    if "tags" in fields:
        fields["tags"] = _parse_tags(fields["tags"])
    if "codec" in fields:
        codec = plain_forms(fields["codec"])
        fields["codec"] = registered_name(codec) or codec.lower()
        entry.codec_line = entry.codec_line or row.line
    if fields:
        fields = checked(DeviceSettings, fields).model_dump(exclude_unset=True)
    compartment = checked(CompartmentSettings, _cells(row, _COMPARTMENT_COLUMNS, sheet))
    for known, new in (
        (entry.fields, fields),
        (entry.compartment, compartment.model_dump(exclude_unset=True)),
    ):
        for key, value in new.items():
            if known.setdefault(key, value) != value:
                raise Invalid(f"{key}: differs from the device's earlier rows, from line {entry.lines[0]} on")
    _add_channel(entry, row, sheet)


def _add_channel(entry: SheetDevice, row: Row, sheet: Sheet) -> None:
    channel = _cells(row, _CHANNEL_COLUMNS, sheet)
    if isinstance(channel.get("channel"), float) and channel["channel"].is_integer():
        channel["channel"] = int(channel["channel"])
    if channel:
        channel = checked(ChannelSettings, channel).model_dump(exclude_unset=True)
        if entry.channels.setdefault(channel["channel"], channel) != channel:
            raise Invalid(f"channel: {channel['channel']} has other values in an earlier row")


def _parse_tags(cell: str) -> dict[str, str]:
    """Read tags that are written as `key=value|key=value`."""
    text = cell.translate(_FULL_WIDTH_TAG_SIGNS)
    if wrong := _WRONG_TAG_SEPARATOR.search(text):
        raise Invalid(
            f"tags: '{shortened(text)}' would be one tag; write | between tags, and not {wrong[1]!r}"
        )
    pairs = (tag.partition("=") for tag in text.split("|"))
    tags = {key.strip(): value.strip() for key, _, value in pairs}
    if error := next(filter(is_error, (*tags, *tags.values())), None):
        raise Invalid(error_fault("tags", error))
    return tags


def _cells(row: Row, keys: tuple[str, ...], sheet: Sheet) -> Json:
    """Return the row's cells in these columns, with those of numeric columns as numbers."""
    cells: Json = {key: row.cells[key] for key in keys if key in row.cells}
    for key in cells.keys() & _NUMERIC_COLUMNS:
        is_percent = key == "permitted_percent_per_year" or (key != "channel" and cells.get("unit") == "%")
        try:
            cells[key] = sheet.number(without_percent_sign(cells[key]) if is_percent else cells[key])
        except CodecError as error:
            raise Invalid(f"{key}: {error}") from None
    return cells
