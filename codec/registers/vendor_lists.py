"""Handle the conventions of vendors' register lists, which maps written for fieldcodec do not use."""

import re
from collections.abc import Collection, Mapping

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.registers.cells import is_number, parse_enum
from codec.registers.entries import BLANKS, Entry
from codec.registers.notices import UNKNOWN, Notice, Risk
from codec.registers.options import ListOptions
from codec.registers.point import MAX_NAME_LENGTH, Point
from codec.registers.vocabulary import AMBIGUOUS_SCALE, COLUMN_ALIASES, COLUMNS, LIST_COLUMNS, SPELLINGS
from codec.spreadsheet.spelling import folded

#: Groups of columns of which a list needs only one. If the user names one, the others are ignored.
_ALTERNATIVES = (
    ("scale", "divisor", "exponent"),
    ("address", "reference"),
    ("table", "function"),
    ("access", "writable"),
)
#: These columns are read only if the user names them. Under these headings, vendors also give raw limits, an
#: offset that is an address, and the decimals to display.
_ONLY_IF_NAMED = ("min", "max", "offset", "formula", *LIST_COLUMNS)
_BIT_TABLES = ("coil", "discrete")
_NON_POINT_TYPES = ("pad", "reserved", "group", "sync")
_STEP_AND_UNIT = re.compile(r"(0[.,]0*[1-9]\d?|10*) ?([^\d\s.,/=:~^-].{0,15})")
#: The user wrote this one, so any number before the unit is meant as the scale.
_NUMBER_AND_UNIT = re.compile(r"(\d+(?:[.,]\d+)?|1/\d+) ?([^\d\s.,/=:~^-].{0,15})")
_LENGTH_AND_UNIT = re.compile(r"(\d{1,3}) ?(?:(bytes?)|words?|reg(?:ister)?s?)", re.IGNORECASE)
_ZERO = re.compile(r"0([.,]0*)?")
EMPTY_WORDS = ("n/a", "na", "none")

ALIASES = {name: column for name, column in COLUMN_ALIASES.items() if name != AMBIGUOUS_SCALE}
#: The column that each folded heading is read as, without being named.
OWN_HEADINGS = {folded(name): column for name, column in (ALIASES | {c: c for c in COLUMNS}).items()}


def headings_for(options: ListOptions) -> dict[str, str]:
    """Return the heading for each column: the user's choice, or "" if it must not be matched by name."""
    columns = options.columns or {}
    unwanted = [column for group in _ALTERNATIVES if any(map(columns.get, group)) for column in group]
    ignored = {folded(heading) for heading in (*options.ignore_columns, *options.where)}
    unwanted += [column for name, column in OWN_HEADINGS.items() if name in ignored]
    return dict.fromkeys((*_ONLY_IF_NAMED, *unwanted), "") | columns


def file_notice(warning: str) -> Notice:
    """Return the notice for a warning about a file's sheets or its code page."""
    key = "sheet" if warning.startswith("only the sheet") else "map_encoding"
    found = re.search(r"sheet '(.*)' was read|read as ([^\s;]+)", warning)
    value = found[1] or found[2] if found else UNKNOWN
    return Notice(warning.rpartition(";")[0] or warning, [{key: value}], Risk.NONE)


def replaced(cells: Mapping[str, str], options: ListOptions) -> dict[str, str]:
    """Return a row's cells with the option `replace` applied."""
    return {column: options.replace.get(column, {}).get(cell, cell) for column, cell in cells.items()}


def continues(entry: Entry, point: Point, above: Entry, point_above: Point) -> bool:
    """Return whether a row only lists a further register of the point above it.

    Its other cells are then empty, or the same as above, as merged cells are.
    """
    defaults = {"name": _default_name(entry.cells), "access": "r", "writable": "r"}
    return (
        point.table == point_above.table
        and point_above.address < point.address < point_above.end
        and all(
            key in ("address", "reference") or cell in (above.cells.get(key), defaults.get(key))
            for key, cell in entry.cells.items()
        )
    )


def _default_name(cells: Mapping[str, str]) -> str:
    return f"register_{cells.get('address') or cells.get('reference')}"


def normalize_row(
    given: Mapping[str, str], columns: Collection[str], options: ListOptions
) -> dict[str, str] | None:
    """Convert a vendor's row to our conventions. Return None for a title or a spare register."""
    cells = {
        key: cell
        for key, cell in replaced(given, options).items()
        if cell not in BLANKS
        and cell.lower() not in EMPTY_WORDS
        # No device multiplies by 0, so lists write it for "none".
        and not (key in ("scale", "divisor") and _ZERO.fullmatch(cell))
    }
    address = cells.get("address") or cells.get("reference")
    if (
        address is None
        or (len(cells) == 1 and not address[0].isdigit())
        or folded(cells.get("type", "")) in _NON_POINT_TYPES
        or folded(cells.get("name", "")) == "reserved"
    ):
        return None
    cells["name"] = " ".join(cells.get("name", _default_name(cells)).split())[:MAX_NAME_LENGTH]
    table = SPELLINGS["table"].get(folded(cells.get("type", "")))
    has_table = options.table in _BIT_TABLES or cells.keys() & {"table", "function", "reference"}
    if table in _BIT_TABLES and not has_table:
        cells |= {"table": table, "type": "bool"}
    # Lists that mark the writable points leave the others blank.
    cells = {key: "r" for key in ("access", "writable") if key in columns} | cells
    if re.match(r"str|bytes|ascii|bool|bit$", cells.get("type", ""), re.IGNORECASE):
        neutral = {"scale": ("0", "1"), "divisor": ("0", "1"), "exponent": ("0",), "offset": ("0",)}
        cells = {key: cell for key, cell in cells.items() if cell not in neutral.get(key, ())}
    if size := _LENGTH_AND_UNIT.fullmatch(cells.get("length", "")):
        del cells["length"]
        cells["bytes" if size[2] else "length"] = size[1]
    is_own_unit = given.get("unit") in options.replace.get("unit", {})
    return _with_plain_unit(cells, _NUMBER_AND_UNIT if is_own_unit else _STEP_AND_UNIT)


def _with_plain_unit(cells: dict[str, str], step_and_unit: re.Pattern[str]) -> dict[str, str]:
    """Split a unit cell that also holds the scale, as in 0.1V, or that holds the names of states."""
    unit = plain_forms(cells.pop("unit", ""))
    is_unscaled = all(
        cells.get(key, plain) == plain for key, plain in (("scale", "1"), ("divisor", "1"), ("exponent", "0"))
    )
    if re.match(r"-?\d\w* ?[=:]", unit):
        try:
            names = parse_enum(unit)
        except CodecError:
            return cells
        is_usable = is_unscaled and len(set(names.values())) == len(names) and min(names) >= 0
        return {"enum": unit} | cells if is_usable else cells
    if both := step_and_unit.fullmatch(unit):
        step = both[1].replace(",", ".")
        if is_unscaled or step == cells.get("scale", "").replace(",", "."):
            return cells | {"scale": step, "unit": both[2]}
    if is_unscaled and unit.startswith("0") and is_number(unit):
        return cells | {"scale": unit}
    return cells | {"unit": unit[:MAX_NAME_LENGTH]}
