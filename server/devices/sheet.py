"""What a spreadsheet says of devices: a row for each channel."""

import re
from dataclasses import dataclass, field
from functools import partial

from codec.base import CodecError, Json
from codec.plain_forms import plain_forms
from codec.registry import registered_name
from codec.spreadsheet import Row, Sheet, file_text, read_sheet
from codec.spreadsheet.spelling import folded
from codec.validation import capped, shortened
from server.base.errors import Invalid, checked
from server.devices import ttn_lists
from server.devices.settings import ChannelSettings, CompartmentSettings, DeviceSettings
from server.model.ids import bare_digits, is_eui, new_id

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
_SUMS = (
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
_TAG_SIGNS = {ord(wide): plain_forms(wide) for wide in "\uff1d\uff5c"}
_JOINED_TAGS = re.compile(r"=[^|=]*?([;,\n\uff1b\uff0c\u3001]| )\s*[\w.-]+\s*=")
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


def read_devices(
    content: bytes, encoding: str | None, sheet_name: str | None = None
) -> tuple[list[Listed], list[str]]:
    """The devices, and warnings. Raises CodecError if the file cannot be read at all."""
    sheet = _sheet(content, encoding, sheet_name)
    ids = [bare_digits(plain_forms(row.cells.get("id", ""))) for row in sheet.rows]
    lists_euis = any(map(is_eui, ids))
    found: dict[str | int, Listed] = {}
    for row in sheet.rows:
        try:
            device_id = _device_id(row, may_be_sum=lists_euis and row is sheet.rows[-1])
        except Invalid as error:
            found[len(found)] = Listed(None, [row.line], {row.line: error.errors})
            continue
        listed = found.setdefault(device_id, Listed(device_id))
        listed.lines.append(row.line)
        try:
            _take_row(listed, row, sheet)
        except (Invalid, CodecError) as error:
            listed.faults[row.line] = error.errors
    return list(found.values()), sheet.warnings


def _sheet(content: bytes, encoding: str | None, name: str | None) -> Sheet:
    if ttn_lists.is_json(content):
        text, warnings = file_text(content, encoding)
        return Sheet(0, [], list(ttn_lists.rows_of(text)), warnings=warnings)
    columns = ("id", *_OF_DEVICE, *_OF_CHANNEL, *_OF_COMPARTMENT)
    read = partial(
        read_sheet,
        content,
        columns,
        required=["id"],
        numeric=_NUMBERS,
        aliases=_ALIASES,
        encoding=encoding,
        sheet=name,
    )
    sheet = read(keep_faults=True)
    if sheet.faults and ttn_lists.has_its_headings(sheet.header):
        return read(chosen={"id": "dev_eui"})
    if sheet.faults:
        raise CodecError(*capped(sheet.faults))
    return sheet


def _device_id(row: Row, may_be_sum: bool) -> str:
    if not (cell := plain_forms(row.cells.get("id", ""))):
        raise Invalid(row.fault or "id: is missing; every row needs its device's ID")
    # A last word that stands alone under EUIs is one in any language.
    if folded(cell) in _SUMS or (
        may_be_sum and cell.isalpha() and not is_eui(cell.lower()) and row.cells.keys() <= {"id", "gas_kg"}
    ):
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
        tags = given["tags"].translate(_TAG_SIGNS)
        if joined := _JOINED_TAGS.search(tags):
            raise Invalid(
                f"tags: '{shortened(tags)}' would be one tag; write | between tags, and not {joined[1]!r}"
            )
        pairs = (tag.partition("=") for tag in tags.split("|"))
        given["tags"] = {key.strip(): value.strip() for key, _, value in pairs}
    if "codec" in given:
        given["codec"] = registered_name(codec := plain_forms(given["codec"])) or codec.lower()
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
