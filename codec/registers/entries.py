"""Convert one row of a register map to a Point."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from codec.base import CodecError, Json
from codec.plain_forms import plain_forms
from codec.registers.addresses import as_range, hex_number, parse_reference, split_bits
from codec.registers.cells import BareHex, parse_cell, short, whole_number
from codec.registers.layouts import INTEGERS, NUMBERS
from codec.registers.markers import with_list_markers, with_markers
from codec.registers.options import ListOptions
from codec.registers.point import Point
from codec.registers.scaling import resolve_scaling
from codec.registers.type_names import SCALE_FACTOR, AmbiguousType, type_meant
from codec.registers.vocabulary import COLUMN_ALIASES, COLUMNS, LIST_COLUMNS, WORDS
from codec.spreadsheet import NOTE_COLUMNS
from codec.spreadsheet.numbers import without_percent_sign
from codec.spreadsheet.spelling import folded, unknown

# Manuals print a dash where a column does not apply.
BLANKS = (None, "", "-", "\u2013", "\u2014")
_KEYS = {folded(key): column for key, column in (COLUMN_ALIASES | {c: c for c in COLUMNS}).items()}
_RANGE = re.compile(r"(\w{1,8}) ?[-~\u2013] ?(\w{1,8})")


@dataclass(frozen=True)
class Entry:
    """One point as the user wrote it, with its location, such as "line 3".

    In TOML, each key also has a location of its own.
    """

    location: str
    cells: Mapping[str, Any]
    key_locations: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class FileSettings:
    """The settings and conventions that apply to a whole file."""

    options: ListOptions
    decimal_mark: str | None
    has_six_digits: bool
    #: The names of the points that have SunSpec's scale factor type.
    scale_factors: frozenset[str]
    #: The names of the points that formulas use as a power of ten, by their address as the list writes it.
    exponents_by_address: Mapping[str, str]


class AmbiguousInput(CodecError):
    """A fault whose correction may change how other rows are read. Skipping its row is not enough."""


def parse_point(entry: Entry, settings: FileSettings, layout: Json | None = None) -> Point:
    """Return the entry's Point, or raise a CodecError that lists all of the entry's faults.

    `layout` has the fields of a point that is joined from this entry and another.
    """
    given: Json = {}
    fields: Json = {}
    faults, kind = [], CodecError
    for key, cell in list(entry.cells.items())[: 2 * len(COLUMNS)]:
        location, column = entry.key_locations.get(key, entry.location), _KEYS.get(folded(str(key)[:100]))
        if key in LIST_COLUMNS and settings.options.columns is not None:
            column = key
        cell = cell.strip() if isinstance(cell, str) else cell
        if column == "scale" and isinstance(cell, str) and cell in settings.scale_factors:
            column = "exponent"
        if column in ("min", "max") and isinstance(cell, str) and entry.cells.get("unit") == "%":
            cell = without_percent_sign(cell)
        if column is None:
            if folded(str(key)[:100]) not in NOTE_COLUMNS:
                faults.append(f"{location}: {unknown('key', key, COLUMNS)}")
        elif column in given:
            faults.append(f"{location}: {column} is given twice")
        elif cell not in BLANKS:
            if column in ("address", "reference") and isinstance(cell, str):
                cell, fields["address_bits"] = split_bits(cell)
                cell = as_range(cell, column == "address" and settings.options.hex_addresses)
            given[column] = cell
            try:
                fields[column] = _read(column, cell, settings)
            except CodecError as error:
                faults.append(
                    f"{location}: {error}" if column in (*WORDS, "type") else f"{location}: {column}: {error}"
                )
                kind = AmbiguousInput if isinstance(error, BareHex | AmbiguousType) else kind
    if len(entry.cells) > 2 * len(COLUMNS):
        faults.append(f"{entry.location}: has too many keys")
    faults += [f"{entry.location}: {fault}" for fault in _missing(given, settings.options)]
    if faults:
        raise kind(*faults)
    try:
        return _build_point(fields, given, settings, layout or {})
    except CodecError as error:
        raise error.prefixed(entry.location) from None


def _read(column: str, cell: Any, settings: FileSettings) -> Any:
    if column == "type":
        custom_types = {folded(name) or name: meaning for name, meaning in settings.options.types.items()}
        return type_meant(custom_types.get(folded(short(cell)) or short(cell), short(cell)))
    if column in ("no_value", "routine_no_value"):
        return cell  # Its meaning depends on the rest of the point.
    if column != "address":
        return parse_cell(column, cell, settings.decimal_mark)
    span = _RANGE.fullmatch(plain_forms(cell)) if isinstance(cell, str) else None
    ends = span.groups() if span else [cell]
    if settings.options.hex_addresses:
        ends = [f"{short(end)}H" if hex_number(short(end)) is None else end for end in ends]
    return [whole_number(end) + settings.options.address_offset for end in ends]


def _missing(given: Json, options: ListOptions) -> Iterable[str]:
    if "name" not in given:
        yield "the name is missing"
    if "reference" not in given:
        if "address" not in given:
            yield "the address is missing"
        if not (given.keys() & {"table", "function"} or options.table):
            yield "the table is missing; give it, or a 30001-style reference"


def _imply(fields: Json, implied: Json) -> None:
    for key, value in implied.items():
        if fields.setdefault(key, value) != value:
            raise CodecError(f"the {key} is given both as {fields[key]} and as {value}")


def _default_meaning(options: ListOptions, count: int | None) -> Json:
    """Return the type of a register whose row gives none. An address such as "10, 11" widens an integer."""
    meaning = type_meant(options.default_type) if options.default_type else {}
    kind = meaning.get("type", "" if options.columns is None else "uint16")
    if count in (2, 4) and kind in ("int16", "uint16"):
        meaning["type"] = kind.replace("16", str(16 * count))
    return meaning


def _resolve_type(fields: Json, settings: FileSettings, count: int | None) -> None:
    """Set the type in `fields`, with the order, bits, sign and scale that come with it."""
    meaning = fields.pop("type", {})
    if not meaning and fields["table"] in ("input", "holding") and "bit" not in fields:
        meaning = _default_meaning(settings.options, count)
    scaling = {key: meaning.pop(key) for key in ("scale", "divisor", "offset") if key in meaning}
    if "bits" in meaning:
        fields.setdefault("bit", meaning.pop("bit", 0))
    _imply(fields, meaning)
    is_signed = fields.pop("signed", None)
    # A negative scale or offset gives negative values from unsigned numbers.
    is_negative = fields.pop("range", False)
    resolve_scaling(fields, scaling, settings.exponents_by_address)
    if is_negative and min(fields.get("scale", 1) * fields.get("divisor", 1), fields.get("offset", 0)) >= 0:
        is_signed = True
    if fields["name"] in settings.exponents_by_address.values():
        is_signed = True
    kind = fields.get("type", "" if "bit" in fields or fields["table"] in ("coil", "discrete") else "uint16")
    if is_signed is not None and "int" in kind:
        fields["type"] = "u" * (not is_signed) + kind.removeprefix("u")
    if "bytes" in fields and "int" not in kind and kind not in NUMBERS:
        _imply(fields, {"length": (fields["bytes"] + 1) // 2})
    elif "bytes" in fields and (fields["bytes"] + 1) // 2 * 2 != NUMBERS[kind].sizeof():
        raise CodecError(f"type {kind} does not take {fields['bytes']} bytes")
    fields.pop("bytes", None)


def _build_point(fields: Json, given: Json, settings: FileSettings, layout: Json) -> Point:
    _imply(fields, fields.pop("address_bits", {}))
    for key, other in (("table", "function"), ("access", "writable")):
        if other in fields:
            _imply(fields, {key: fields.pop(other)})
    count = _resolve_address(fields, settings)
    _resolve_type(fields, settings, count)
    if layout:
        fields.update(layout)
        given, count = given | {"type": layout["type"]}, None
        # The marker of one word is not that of the whole value.
        fields.update(no_value=None, routine_no_value=None)
    if count is not None and fields.get("type") not in NUMBERS:
        fields.setdefault("length", count)
    if settings.options.order and fields.get("type") in NUMBERS and NUMBERS[fields["type"]].sizeof() > 2:
        fields.setdefault("order", settings.options.order)
    type_name = short(given.get("type", ""))
    _mark_unimplemented(fields, folded(type_name), settings)
    markers, routine = fields.pop("no_value", None), fields.pop("routine_no_value", None)
    point = Point(**fields)
    if count not in (None, point.count):
        column = "reference" if "reference" in given else "address"
        raise CodecError(
            f"{column} {given[column]} spans {count} registers, but the point takes {point.count}"
        )
    if markers is not None:
        point = with_markers(point, type_name, markers, settings.decimal_mark)
    if routine is not None:
        point = with_markers(point, type_name, routine, settings.decimal_mark, is_routine=True)
    return with_list_markers(point, type_name, settings.options.no_value)


def _resolve_address(fields: Json, settings: FileSettings) -> int | None:
    """Set the table and the address in `fields`. Return the count if they were given as a range."""
    count = None
    if ends := fields.pop("address", None):
        fields["address"], count = ends[0], ends[1] - ends[0] + 1 if ends[1:] else None
    if reference := fields.pop("reference", None):
        try:
            fields["table"], address, count = parse_reference(
                reference, fields.get("table"), settings.has_six_digits
            )
        except CodecError as error:
            raise CodecError(f"reference: {error}") from None
        address += settings.options.address_offset
        if fields.setdefault("address", address) != address:
            raise CodecError(f"reference {reference} is address {address}, not {fields['address']}")
    fields.setdefault("table", settings.options.table)
    return count


def _mark_unimplemented(fields: Json, type_name: str, settings: FileSettings) -> None:
    """Set `no_value` to SunSpec's marker for "not implemented".

    That is the lowest signed or the highest unsigned number. Accumulators and BCD get no marker.
    """
    is_sunspec = type_name == SCALE_FACTOR or fields.get("exponent") in settings.scale_factors
    if (
        is_sunspec
        and (kind := fields.get("type", "uint16")) in INTEGERS
        and not type_name.startswith(("acc", "bcd"))
    ):
        bits = 8 * INTEGERS[kind].sizeof()
        fields.setdefault("no_value", -(2 ** (bits - 1)) if kind.startswith("int") else 2**bits - 1)
