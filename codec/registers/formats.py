"""Read register maps from tables, TOML and JSON lists, and write them as CSV."""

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
_MAX_DOTS_PER_LINE = 100
_TOML_START = re.compile(
    r"^[ \t]*(\[\[[\w \t\"]+\]\][ \t]*(#.*)?$|\[points[.\]]|points[ \t]*=)", re.MULTILINE
)
_TOML_POINT = re.compile(r"""\s*\[\[\s*["']?points["']?\s*\]\]""")
_TOML_INLINE_POINT = re.compile(r"\s*(points\s*=\s*\[\s*)?\{")
_TOML_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=""")


def looks_like_toml(text: str) -> bool:
    return _TOML_START.search(text) is not None


def from_table(
    content: bytes | str,
    warnings: Sequence[str] = (),
    options: ListOptions = NO_OPTIONS,
    errors_as_text: bool = False,
) -> RegisterMap:
    """Read a map from CSV text, or from the bytes of a workbook."""
    is_vendor_list = options.columns is not None
    sheet = read_sheet(
        content,
        COLUMNS,
        required=["name"],
        numeric=NUMERIC_COLUMNS,
        aliases=vendor_lists.ALIASES if is_vendor_list else COLUMN_ALIASES,
        keep_faults=True,
        errors_as_text=errors_as_text,
        sheet=options.sheet,
        chosen=vendor_lists.headings_for(options.columns or {}) if is_vendor_list else None,
    )
    faults, warnings = list(sheet.faults), [*warnings, *sheet.warnings]
    present = {*sheet.columns, *(["table"] if options.table or "function" in sheet.columns else [])}
    missing = [name for name in ("table", "address") if not {name, "reference"} & present]
    faults += [
        f"line {sheet.header_line}: the column '{name}' is missing; "
        "a map needs table and address, or 30001-style numbers under reference"
        + "; the key `table` sets the table for a whole list"
        * (name == "table")
        for name in missing
    ]
    if sum("unknown column" in fault for fault in faults) > 1:
        faults.append("for a vendor's list, `fieldcodec map show FILE` suggests the `columns` to set")
    # Stop here, because otherwise every row would repeat the header's fault.
    if missing or "name" not in sheet.columns or (faults and is_vendor_list):
        raise CodecError(*capped(faults))
    entries, skipped_lines = [], []
    for row in sheet.rows:
        cells = vendor_lists.normalize_row(row.cells, sheet.columns) if is_vendor_list else row.cells
        if cells is None:
            skipped_lines.append(str(row.line))
        elif row.fault:
            faults.append(f"line {row.line}: {row.fault}")
        elif cells.keys() == {"name"}:
            warnings.append(f"line {row.line}: '{shortened(cells['name'])}' stands alone; read as a title")
        else:
            entries.append(Entry(f"line {row.line}", cells))
    if skipped_lines:
        warnings.append(
            f"rows without an address, and spare ones, were ignored: {shortened(', '.join(skipped_lines))}"
        )
    return build_map(
        entries, sheet.decimal_mark, faults, warnings, options, _heading_warnings(sheet, options)
    )


def _heading_warnings(sheet: Sheet, options: ListOptions) -> Iterator[str]:
    """Yield warnings about headings that may lead to wrong values."""
    if options.columns is not None:
        if "type" not in sheet.columns and options.table not in ("coil", "discrete"):
            yield "no heading gives the type, so every register is read as uint16; name one in columns"
        for heading in vendor_lists.suspicious_headings(sheet.passed_over, options.columns):
            yield f"the heading '{heading}' was ignored; if it changes the values, name it in columns"
    elif folded(heading := sheet.headings.get("scale", "")) == folded(AMBIGUOUS_SCALE) and any(
        row.cells.get("scale", "1") != "1" for row in sheet.rows
    ):
        yield (
            f"'{heading}' is read as a multiplier, but vendors also mean a divisor or a power of ten by it; "
            f'say which with columns = {{scale = "{heading}"}}, {{divisor = "{heading}"}} '
            f'or {{exponent = "{heading}"}}'
        )


def as_csv(points: Iterable[Point]) -> str:
    """Return CSV text that loads as the same points, whatever file and options they came from."""
    # The table comes first, because a row that starts with a name could be read as a comment.
    columns = sorted((field.name for field in fields(Point)), key=lambda name: name != "table")
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(getattr(point, column)) for column in columns] for point in points)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, dict):
        return "|".join(f"{number}={name}" for number, name in value.items())
    if isinstance(value, tuple):
        return "|".join(str(_cell(marker)) for marker in value)
    return f"0x{value.hex()}" if isinstance(value, bytes) else value


def from_toml(text: str, warnings: Sequence[str] = (), options: ListOptions = NO_OPTIONS) -> RegisterMap:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.count(".") > _MAX_DOTS_PER_LINE:
            raise CodecError(
                f"line {number}: has more than {_MAX_DOTS_PER_LINE} dots; write one point to a line"
            )
    try:
        document = tomllib.loads(text.replace("\xa0", " "))  # Web pages paste no-break spaces.
    except tomllib.TOMLDecodeError as error:
        raise CodecError(f"the map is not valid TOML: {str(error)[-200:]}") from error
    except (RecursionError, ValueError) as error:
        raise CodecError("the map has values nested too deeply or a number too long to read") from error
    unknown_keys = [key for key in document if key not in ("points", "title", *NOTE_COLUMNS)][:MAX_SENTENCES]
    faults = [f"{_first_use(key, lines)}{unknown('key', key, ['points', 'title'])}" for key in unknown_keys]
    rows = document.get("points", [])
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise CodecError(f"{_first_use('points', lines)}write each point under its own [[points]] line")
    locations = _toml_locations(lines, len(rows))
    entries = [Entry(location, row, keys) for row, (location, keys) in zip(rows, locations, strict=True)]
    return build_map(entries, faults=faults, warnings=warnings, options=options)


def from_rows(rows: Sequence[object]) -> RegisterMap:
    entries = [Entry(f"row {n}", row) for n, row in enumerate(rows, 1) if isinstance(row, dict)]
    faults = [f"row {n}: must be an object" for n, row in enumerate(rows, 1) if not isinstance(row, dict)]
    return build_map(entries, faults=faults)


def _toml_locations(lines: list[str], count: int) -> list[tuple[str, dict[str, str]]]:
    """Return the line of each point and of its keys, which tomllib does not report.

    If the file's layout is unusual, the points are numbered instead.
    """
    for start in (_TOML_POINT, _TOML_INLINE_POINT):
        locations: list[tuple[str, dict[str, str]]] = []
        for number, line in enumerate(lines, 1):
            if start.match(line):
                locations.append((f"line {number}", {}))
            elif locations and (key := _TOML_KEY.match(line)):
                locations[-1][1].setdefault(key[1], f"line {number}")
        if len(locations) == count:
            return locations
    return [(f"point {number}", {}) for number in range(1, count + 1)]


def _first_use(key: str, lines: list[str]) -> str:
    """Return "line N: " for the first line that starts with `key`, or an empty string."""
    uses = (number for number, line in enumerate(lines, 1) if line.lstrip("[ \t\"'").startswith(key))
    return next((f"line {number}: " for number in uses), "")
