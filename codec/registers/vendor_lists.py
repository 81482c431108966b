"""Handle the conventions of vendors' register lists, which maps written for fieldcodec do not use."""

import re
from collections.abc import Collection, Mapping

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.registers.cells import is_number, parse_enum
from codec.registers.entries import BLANKS
from codec.registers.point import MAX_NAME_LENGTH
from codec.registers.vocabulary import AMBIGUOUS_SCALE, COLUMN_ALIASES, COLUMNS
from codec.spreadsheet.spelling import folded

#: Groups of columns of which a list needs only one. If the user names one, the others are ignored.
_ALTERNATIVES = (
    ("scale", "divisor", "exponent"),
    ("address", "reference"),
    ("table", "function"),
    ("access", "writable"),
)
#: These columns are read only if the user names them. Under these headings, vendors give raw limits, and an
#: offset that is an address.
_ONLY_IF_NAMED = ("min", "max", "offset")
_NON_POINT_TYPES = ("pad", "reserved", "group", "sync")
_STEP_AND_UNIT = re.compile(r"(0[.,]0*[1-9]\d?|10*) ?([^\d\s.,/=:~^-].{0,15})")
_EMPTY_WORDS = ("n/a", "na", "none")

ALIASES = {name: column for name, column in COLUMN_ALIASES.items() if name != AMBIGUOUS_SCALE}


def headings_for(columns: Mapping[str, str]) -> dict[str, str]:
    """Return the heading for each column: the user's choice, or "" if it must not be matched by name."""
    replaced = [column for group in _ALTERNATIVES if any(map(columns.get, group)) for column in group]
    return dict.fromkeys((*_ONLY_IF_NAMED, *replaced), "") | dict(columns)


def suspicious_headings(ignored: list[str], columns: Mapping[str, str]) -> list[str]:
    """Return the ignored headings that may affect the values."""
    suspects = {"offset"} - columns.keys()
    if not columns.keys() & set(_ALTERNATIVES[0]):
        suspects |= {folded(AMBIGUOUS_SCALE), "factor", "gain", "scaling", "resolution", "transform"}
    return [heading for heading in ignored if folded(heading) in suspects]


def normalize_row(given: Mapping[str, str], columns: Collection[str]) -> dict[str, str] | None:
    """Convert a vendor's row to our conventions. Return None for a title or a spare register."""
    cells = {
        key: cell
        for key, cell in given.items()
        if key in COLUMNS and cell not in BLANKS and cell.lower() not in _EMPTY_WORDS
    }
    address = cells.get("address") or cells.get("reference")
    if (
        address is None
        or (len(cells) == 1 and not address[0].isdigit())
        or folded(cells.get("type", "")) in _NON_POINT_TYPES
        or folded(cells.get("name", "")) == "reserved"
    ):
        return None
    cells["name"] = " ".join(cells.get("name", f"register_{address}").split())[:MAX_NAME_LENGTH]
    # Lists that mark the writable points leave the others blank.
    cells = {key: "r" for key in ("access", "writable") if key in columns} | cells
    if re.match(r"str|bytes|ascii|bool|bit$", cells.get("type", ""), re.IGNORECASE):
        neutral = {"scale": ("0", "1"), "divisor": ("0", "1"), "exponent": ("0",), "offset": ("0",)}
        cells = {key: cell for key, cell in cells.items() if cell not in neutral.get(key, ())}
    return _with_plain_unit(cells)


def _with_plain_unit(cells: dict[str, str]) -> dict[str, str]:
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
    if is_unscaled and (both := _STEP_AND_UNIT.fullmatch(unit)):
        return cells | {"scale": both[1].replace(",", "."), "unit": both[2]}
    if is_unscaled and unit.startswith("0") and is_number(unit):
        return cells | {"scale": unit}
    return cells | {"unit": unit[:MAX_NAME_LENGTH]}
