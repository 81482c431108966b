"""Maps written as a table, as TOML or a JSON list."""

import csv
import io
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields

from codec.base import CodecError
from codec.registers import vendor_lists
from codec.registers.entries import Entry
from codec.registers.model import RegisterMap
from codec.registers.options import NO_OPTIONS, ListOptions
from codec.registers.point import Point
from codec.registers.rows import build_map
from codec.registers.vocabulary import AMBIGUOUS_SCALE, COLUMN_ALIASES, COLUMNS, NUMERIC_COLUMNS
from codec.spreadsheet import NOTE_COLUMNS, Sheet, read_sheet
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import MAX_SENTENCES, capped, shortened

# tomllib's time and memory grow with the square of a dotted key's length.
_MOST_DOTS = 100
_TOML_START = re.compile(
    r"^[ \t]*(\[\[[\w \t\"]+\]\][ \t]*(#.*)?$|\[points[.\]]|points[ \t]*=)", re.MULTILINE
)
_TOML_POINT = re.compile(r"""\s*\[\[\s*["']?points["']?\s*\]\]""")
_TOML_INLINE_POINT = re.compile(r"\s*(points\s*=\s*\[\s*)?\{")
_TOML_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=""")


def looks_like_toml(text: str) -> bool:
    return _TOML_START.search(text) is not None


def from_table(
    content: bytes | str, warnings: Sequence[str] = (), options: ListOptions = NO_OPTIONS
) -> RegisterMap:
    """CSV text, or a workbook's bytes."""
    is_vendors = options.columns is not None
    sheet = read_sheet(
        content,
        COLUMNS,
        required=["name"],
        numeric=NUMERIC_COLUMNS,
        aliases=vendor_lists.ALIASES if is_vendors else COLUMN_ALIASES,
        keep_faults=True,
        sheet=options.sheet,
        chosen=vendor_lists.headings_for(options.columns or {}) if is_vendors else None,
    )
    faults, warnings = list(sheet.faults), [*warnings, *sheet.warnings]
    present = {*sheet.columns, *(["table"] if options.table or "function" in sheet.columns else [])}
    missing = [name for name in ("table", "address") if not {name, "reference"} & present]
    faults += [
        f"line {sheet.header_line}: the column '{name}' is missing; "
        "a map needs table and address, or 30001-style numbers under reference"
        + "; the key `table` stands for a whole list's"
        * (name == "table")
        for name in missing
    ]
    if sum("unknown column" in fault for fault in faults) > 1:
        faults.append("for a vendor's list, `fieldcodec map show FILE` suggests the `columns` to set")
    # Without these, every row would repeat the header's fault.
    if missing or "name" not in sheet.columns or (faults and is_vendors):
        raise CodecError(*capped(faults))
    entries, titles = [], []
    for row in sheet.rows:
        cells = vendor_lists.tidied(row.cells, sheet.columns) if is_vendors else row.cells
        if cells is None:
            titles.append(str(row.line))
        elif row.fault:
            faults.append(f"line {row.line}: {row.fault}")
        elif cells.keys() == {"name"}:
            warnings.append(f"line {row.line}: '{shortened(cells['name'])}' stands alone; read as a title")
        else:
            entries.append(Entry(f"line {row.line}", cells))
    if titles:
        warnings.append(
            f"rows without an address, and spare ones, were passed over: {shortened(', '.join(titles))}"
        )
    return build_map(entries, sheet.decimal_mark, faults, warnings, options, _doubts(sheet, options))


def _doubts(sheet: Sheet, options: ListOptions) -> Iterator[str]:
    if options.columns is not None:
        if "type" not in sheet.columns and options.table not in ("coil", "discrete"):
            yield "no heading gives the type, so every register is read as uint16; name one in columns"
        for heading in vendor_lists.doubtful(sheet.passed_over, options.columns):
            yield f"the heading '{heading}' was passed over; if it changes the values, name it in columns"
    elif folded(heading := sheet.headings.get("scale", "")) == folded(AMBIGUOUS_SCALE) and any(
        row.cells.get("scale", "1") != "1" for row in sheet.rows
    ):
        yield (
            f"'{heading}' is read as a multiplier, but vendors also mean a divisor or a power of ten by it; "
            f'say which with columns = {{scale = "{heading}"}}, {{divisor = "{heading}"}} '
            f'or {{exponent = "{heading}"}}'
        )


def as_csv(points: Iterable[Point]) -> str:
    """Text that reads back as the same points, whatever file and options they came from."""
    # No row may start with a name, which could pass for a comment.
    columns = sorted((field.name for field in fields(Point)), key=lambda name: name != "table")
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(getattr(point, column)) for column in columns] for point in points)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, dict):
        return "|".join(f"{number}={name}" for number, name in value.items())
    return f"0x{value.hex()}" if isinstance(value, bytes) else value


def from_toml(text: str, warnings: Sequence[str] = ()) -> RegisterMap:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.count(".") > _MOST_DOTS:
            raise CodecError(f"line {number}: has more than {_MOST_DOTS} dots; write one point to a line")
    try:
        document = tomllib.loads(text.replace("\xa0", " "))  # Web pages paste no-break spaces.
    except tomllib.TOMLDecodeError as error:
        raise CodecError(f"the map is not valid TOML: {str(error)[-200:]}") from error
    except (RecursionError, ValueError) as error:
        raise CodecError("the map has values nested too deeply or a number too long to read") from error
    strays = [key for key in document if key not in ("points", "title", *NOTE_COLUMNS)][:MAX_SENTENCES]
    faults = [f"{_first_use(key, lines)}{unknown('key', key, ['points', 'title'])}" for key in strays]
    rows = document.get("points", [])
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise CodecError(f"{_first_use('points', lines)}write each point under its own [[points]] line")
    places = _toml_places(lines, len(rows))
    entries = [Entry(place, row, keys) for row, (place, keys) in zip(rows, places, strict=True)]
    return build_map(entries, faults=faults, warnings=warnings)


def from_rows(rows: Sequence[object]) -> RegisterMap:
    entries = [Entry(f"row {n}", row) for n, row in enumerate(rows, 1) if isinstance(row, dict)]
    faults = [f"row {n}: must be an object" for n, row in enumerate(rows, 1) if not isinstance(row, dict)]
    return build_map(entries, faults=faults)


def _toml_places(lines: list[str], count: int) -> list[tuple[str, dict[str, str]]]:
    """Where each point and its keys stand, which tomllib does not tell. Odd layouts are numbered instead."""
    for start in (_TOML_POINT, _TOML_INLINE_POINT):
        places: list[tuple[str, dict[str, str]]] = []
        for number, line in enumerate(lines, 1):
            if start.match(line):
                places.append((f"line {number}", {}))
            elif places and (key := _TOML_KEY.match(line)):
                places[-1][1].setdefault(key[1], f"line {number}")
        if len(places) == count:
            return places
    return [(f"point {number}", {}) for number in range(1, count + 1)]


def _first_use(key: str, lines: list[str]) -> str:
    uses = (number for number, line in enumerate(lines, 1) if line.lstrip("[ \t\"'").startswith(key))
    return next((f"line {number}: " for number in uses), "")
