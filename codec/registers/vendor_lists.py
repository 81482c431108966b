"""The habits of vendors' lists, which a map that was written for us does not have."""

import re
from collections.abc import Collection, Mapping

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.registers.cells import enum_in, is_number
from codec.registers.entries import BLANKS
from codec.registers.point import MAX_NAME_LENGTH
from codec.registers.vocabulary import AMBIGUOUS_SCALE, COLUMN_ALIASES, COLUMNS
from codec.spreadsheet.spelling import folded

#: Columns of which a list needs only one, so that naming any passes the others over.
_ALTERNATIVES = (
    ("scale", "divisor", "exponent"),
    ("address", "reference"),
    ("table", "function"),
    ("access", "writable"),
)
#: Under our headings, vendors give raw limits, and an offset that is an address.
_ONLY_IF_NAMED = ("min", "max", "offset")
_NO_POINT = ("pad", "reserved", "group", "sync")
_STEP_AND_UNIT = re.compile(r"(0[.,]0*[1-9]\d?|10*) ?([^\d\s.,/=:~^-].{0,15})")
_NOTHING = ("n/a", "na", "none")

ALIASES = {name: column for name, column in COLUMN_ALIASES.items() if name != AMBIGUOUS_SCALE}


def headings_for(columns: Mapping[str, str]) -> dict[str, str]:
    """The user's, and none for the columns that are not taken by their own name."""
    replaced = [one for group in _ALTERNATIVES if any(map(columns.get, group)) for one in group]
    return dict.fromkeys((*_ONLY_IF_NAMED, *replaced), "") | dict(columns)


def doubtful(passed_over: list[str], columns: Mapping[str, str]) -> list[str]:
    """The headings that were passed over although they may change the values."""
    suspects = {"offset"} - columns.keys()
    if not columns.keys() & set(_ALTERNATIVES[0]):
        suspects |= {folded(AMBIGUOUS_SCALE), "factor", "gain", "scaling", "resolution", "transform"}
    return [heading for heading in passed_over if folded(heading) in suspects]


def tidied(given: Mapping[str, str], columns: Collection[str]) -> dict[str, str] | None:
    """A row as we would have written it. None for a title or a spare register."""
    cells = {
        key: cell
        for key, cell in given.items()
        if key in COLUMNS and cell not in BLANKS and cell.lower() not in _NOTHING
    }
    place = cells.get("address") or cells.get("reference")
    if (
        place is None
        or (len(cells) == 1 and not place[0].isdigit())
        or folded(cells.get("type", "")) in _NO_POINT
        or folded(cells.get("name", "")) == "reserved"
    ):
        return None
    cells["name"] = " ".join(cells.get("name", f"register_{place}").split())[:MAX_NAME_LENGTH]
    # Lists that say what can be written leave the rest blank.
    cells = {key: "r" for key in ("access", "writable") if key in columns} | cells
    if re.match(r"str|bytes|ascii|bool|bit$", cells.get("type", ""), re.IGNORECASE):
        neutral = {"scale": ("0", "1"), "divisor": ("0", "1"), "exponent": ("0",), "offset": ("0",)}
        cells = {key: cell for key, cell in cells.items() if cell not in neutral.get(key, ())}
    return _with_plain_unit(cells)


def _with_plain_unit(cells: dict[str, str]) -> dict[str, str]:
    """A unit's cell may hold the scale too, as in 0.1V, or the names of the states."""
    unit = plain_forms(cells.pop("unit", ""))
    is_unscaled = all(
        cells.get(key, plain) == plain for key, plain in (("scale", "1"), ("divisor", "1"), ("exponent", "0"))
    )
    if re.match(r"-?\d\w* ?[=:]", unit):
        try:
            names = enum_in(unit)
        except CodecError:
            return cells
        is_usable = is_unscaled and len(set(names.values())) == len(names) and min(names) >= 0
        return {"enum": unit} | cells if is_usable else cells
    if is_unscaled and (both := _STEP_AND_UNIT.fullmatch(unit)):
        return cells | {"scale": both[1].replace(",", "."), "unit": both[2]}
    if is_unscaled and unit.startswith("0") and is_number(unit):
        return cells | {"scale": unit}
    return cells | {"unit": unit[:MAX_NAME_LENGTH]}
