"""A user's rows as a map, whichever format they came in. Every fault is reported at once."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from codec.base import CodecError, Json
from codec.registers.addresses import hex_number, is_six_digits, looks_like_reference, parse_reference
from codec.registers.layouts import FLOATS
from codec.registers.model import MAX_POINTS, RegisterMap, conflicts
from codec.registers.point import MAX_NAME_LENGTH, Number, Point, is_plain_text
from codec.registers.vocabulary import COLUMN_ALIASES, COLUMNS, NUMERIC_COLUMNS, SPELLINGS, WORDS
from codec.spreadsheet import NOTE_COLUMNS, parse_number
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import MAX_SENTENCES, capped, shortened

MAX_ENUM_NAMES = 1000

# Manuals print a dash where a column does not apply.
_BLANKS = (None, "", "-", "\u2013", "\u2014")
_KEYS = {folded(key): column for key, column in (COLUMN_ALIASES | {c: c for c in COLUMNS}).items()}
# A separator counts only before the next number, so that names may hold commas.
_ENUM_SEPARATOR = re.compile(r"[|;,\n](?= {0,9}-?[0-9][0-9a-fA-FxXhH]{0,17} {0,9}[=:])")


@dataclass(frozen=True)
class Entry:
    """One point as its user wrote it. `place` is "line 3" or the like; a key may have its own."""

    place: str
    cells: Mapping[str, Any]
    key_places: Mapping[str, str] = field(default_factory=dict)


def build_map(
    entries: Sequence[Entry],
    decimal_mark: str | None = ".",
    faults: Iterable[str] = (),
    warnings: Iterable[str] = (),
) -> RegisterMap:
    """`faults` and `warnings` are what the format's reader has already found."""
    if len(entries) > MAX_POINTS:
        raise CodecError(f"the map has {len(entries)} points; the limit is {MAX_POINTS}")
    faults, warnings = list(faults), list(warnings)
    six_digits = any(is_six_digits(_short(entry.cells.get("reference"))) for entry in entries)
    placed: list[tuple[str, Point]] = []
    for entry in entries:
        if len(faults) > MAX_SENTENCES:
            break
        try:
            placed.append((entry.place, _point(entry, decimal_mark, six_digits)))
        except CodecError as error:
            faults += error.errors
    if faults := faults + list(conflicts(placed)):
        raise CodecError(*capped(faults))
    if not placed:
        raise CodecError("the map has no points")
    registers = [point for _, point in placed if point.table != "coil"]
    by_address = not any("reference" in entry.cells for entry in entries)
    if by_address and registers and all(looks_like_reference(p.table, p.address) for p in registers):
        warnings.append(
            f"addresses such as {registers[0].address} are sent as they are; "
            "if they are 30001-style numbers, name the column 'reference'"
        )
    return RegisterMap((point for _, point in placed), warnings=warnings)


def _point(entry: Entry, decimal_mark: str | None, six_digits: bool) -> Point:
    given: Json = {}
    fields: Json = {}
    faults = []
    for key, cell in list(entry.cells.items())[: 2 * len(COLUMNS)]:
        place, column = entry.key_places.get(key, entry.place), _KEYS.get(folded(str(key)[:100]))
        cell = cell.strip() if isinstance(cell, str) else cell
        if column is None:
            if folded(str(key)[:100]) not in NOTE_COLUMNS:
                faults.append(f"{place}: {unknown('key', key, COLUMNS)}")
        elif column in given:
            faults.append(f"{place}: {column} is given twice")
        elif cell not in _BLANKS:
            given[column] = cell
            try:
                fields[column] = _field(column, cell, decimal_mark)
            except CodecError as error:
                faults.append(f"{place}: {error}" if column in WORDS else f"{place}: {column}: {error}")
    if len(entry.cells) > 2 * len(COLUMNS):
        faults.append(f"{entry.place}: has too many keys")
    faults += [f"{entry.place}: {fault}" for fault in _missing(given)]
    if faults:
        raise CodecError(*faults)
    try:
        return _assembled(fields, given, six_digits)
    except CodecError as error:
        raise CodecError(*(f"{entry.place}: {fault}" for fault in error.errors)) from None


def _missing(given: Json) -> Iterable[str]:
    if "name" not in given:
        yield "the name is missing"
    if "reference" not in given:
        if "address" not in given:
            yield "the address is missing"
        if "table" not in given:
            yield "the table is missing; give it, or a 30001-style reference"


def _assembled(fields: Json, given: Json, six_digits: bool) -> Point:
    count = None
    if reference := fields.pop("reference", None):
        try:
            fields["table"], address, count = parse_reference(reference, fields.get("table"), six_digits)
        except CodecError as error:
            raise CodecError(f"reference: {error}") from None
        if fields.setdefault("address", address) != address:
            raise CodecError(f"reference {reference} is address {address}, not {fields['address']}")
        if count is not None:
            fields.setdefault("length", count)
    if fields.get("type") in FLOATS and "no_value" in fields:
        fields["no_value"] = _float_marker(fields["type"], fields["no_value"], given["no_value"])
    point = Point(**fields)
    if count not in (None, point.count):
        raise CodecError(f"reference {reference} spans {count} registers, but the point takes {point.count}")
    # TOML turns an unquoted 0x7F7FFFFF into a plain number, which would never match.
    marker = given.get("no_value")
    if point.type in FLOATS and isinstance(marker, int) and 0 < marker != point.marker:
        raise CodecError(f'no_value: a {point.type} cannot hold it; quote a bit pattern, as in "0x7F7FFFFF"')
    return point


def _float_marker(kind: str, number: Number, cell: object) -> Number | bytes:
    """In hex, a float's marker is its bits."""
    if not isinstance(cell, str) or (pattern := hex_number(cell)) is None:
        return number
    return pattern.to_bytes(max(FLOATS[kind].sizeof(), (pattern.bit_length() + 7) // 8))


def _field(column: str, cell: Any, decimal_mark: str | None) -> Any:
    if column in WORDS:
        if word := SPELLINGS[column].get(folded(_short(cell))):
            return word
        raise CodecError(unknown(column, _short(cell), WORDS[column]))
    if column in NUMERIC_COLUMNS:
        return _number(cell, decimal_mark)
    if column == "enum":
        return _enum(cell)
    if column == "reference":
        return _short(cell)
    if column in ("name", "unit"):
        if not isinstance(cell, str):
            raise CodecError("must be text")
        return " ".join(cell.split())
    return _whole_number(cell)


def _short(cell: object) -> str:
    """A cell that should be a word or a small number, as text."""
    if isinstance(cell, str):
        return cell[:MAX_NAME_LENGTH]
    return str(cell) if isinstance(cell, int | float) and abs(cell) < 2**64 else type(cell).__name__


def _number(cell: object, decimal_mark: str | None) -> Number:
    if isinstance(cell, str):
        number = hex_number(cell)
        return parse_number(cell, decimal_mark) if number is None else number
    if isinstance(cell, bool) or not isinstance(cell, int | float) or not abs(cell) <= sys.float_info.max:
        raise CodecError("must be a finite number")
    return cell


def _whole_number(cell: object) -> int:
    # 1E03 is more likely hex without its H than a thousand.
    if isinstance(cell, str) and re.fullmatch(r"[0-9]{0,3}[a-f][0-9a-f]{0,3}", cell, re.IGNORECASE):
        raise CodecError(f"'{cell}' is not a decimal number; write hex as 0x{cell} or {cell}H")
    number = _number(cell, None)
    if number != int(number):
        raise CodecError("must be a whole number")
    return int(number)


def _enum(cell: object) -> dict[int, str]:
    if isinstance(cell, str):
        pairs = [re.split("[=:]", part, maxsplit=1) for part in _ENUM_SEPARATOR.split(cell.strip("|;, "))]
    else:
        pairs = [list(pair) for pair in cell.items()] if isinstance(cell, dict) else [[]]
    if len(pairs) > MAX_ENUM_NAMES:
        raise CodecError(f"is limited to {MAX_ENUM_NAMES} names")
    names: dict[int, str] = {}
    for pair in pairs:
        name = pair[1].strip() if len(pair) == 2 and isinstance(pair[1], str) else ""
        if not name or (isinstance(cell, str) and ("=" in name or "|" in name)):
            raise CodecError("must pair numbers with names, as in 0=off|1=on")
        if len(name) > MAX_NAME_LENGTH or not is_plain_text(name):
            raise CodecError(f"'{shortened(name)}' must be at most {MAX_NAME_LENGTH} printable characters")
        number = _whole_number(pair[0].strip() if isinstance(pair[0], str) else pair[0])
        if number in names:
            raise CodecError(f"names {number} twice")
        names[number] = name
    return names
