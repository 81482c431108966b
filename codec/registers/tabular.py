"""Read a register map, or a vendor's list, from CSV text or a workbook."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from codec.base import CodecError
from codec.registers import vendor_lists
from codec.registers.cells import is_number, parse_number_cell
from codec.registers.entries import BLANKS, Entry
from codec.registers.ignored_columns import SCALES, column_notices
from codec.registers.model import RegisterMap
from codec.registers.notices import Notice, Risk, examples
from codec.registers.options import NO_OPTIONS, ListOptions
from codec.registers.point import Point
from codec.registers.rows import parse_rows
from codec.registers.vocabulary import (
    AMBIGUOUS_SCALE,
    COLUMN_ALIASES,
    COLUMNS,
    LIST_COLUMNS,
    NUMERIC_COLUMNS,
)
from codec.spreadsheet import Row, Sheet, read_sheet
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import capped, shortened


def from_table(
    content: bytes | str,
    warnings: Sequence[str] = (),
    options: ListOptions = NO_OPTIONS,
    notices: list[Notice] | None = None,
    errors_as_text: bool = False,
) -> RegisterMap:
    """Read a map. What is left open is added to `notices`, even if the map is then refused."""
    notices = [] if notices is None else notices
    sheet = read_list(content, options, errors_as_text)
    faults = _header_faults(sheet, options)
    notices += _file_notices([*warnings, *sheet.warnings], options)
    entries, skipped = [], []
    rows = selected_rows(sheet, options)
    for row in rows:
        cells: Mapping[str, str] | None = vendor_lists.replaced(row.cells, options)
        if options.columns is not None:
            cells = vendor_lists.normalize_row(row.cells, sheet.columns, options)
        if cells is None:
            skipped.append(str(row.line))
        elif row.fault:
            faults.append(f"line {row.line}: {row.fault}")
        elif cells.keys() == {"name"}:
            text = f"line {row.line}: '{shortened(cells['name'])}' stands alone; read as a title"
            notices += options.unless_accepted("skipped_rows", text, Risk.NONE)
        else:
            entries.append(Entry(f"line {row.line}", cells))
    if skipped:
        text = f"rows without an address, and spare ones, were ignored: {shortened(', '.join(skipped))}"
        notices += options.unless_accepted("skipped_rows", text, Risk.NONE)
    parsed = parse_rows(entries, sheet.decimal_mark, faults, options)
    notices += _scale_notices(sheet, rows, options)
    if options.columns is not None:
        points = dict(parsed.located)
        notices += _ignored_column_notices(sheet, rows, points, options)
    return parsed.to_map(notices)


def read_list(
    content: bytes | str, options: ListOptions, errors_as_text: bool = False, encoding: str | None = None
) -> Sheet:
    """Read a file's header and rows, with the columns that the options choose."""
    is_vendor_list = options.columns is not None
    headings = [heading for heading in (options.columns or {}).values() if heading]
    return read_sheet(
        content,
        (*COLUMNS, *LIST_COLUMNS) if is_vendor_list else COLUMNS,
        required=["name"],
        numeric=NUMERIC_COLUMNS,
        aliases=vendor_lists.ALIASES if is_vendor_list else COLUMN_ALIASES,
        encoding=encoding,
        keep_faults=True,
        errors_as_text=errors_as_text,
        sheet=options.sheet,
        chosen=vendor_lists.headings_for(options) if is_vendor_list else None,
        has_header=not headings
        or not all(heading.startswith("#") and heading[1:].isdecimal() for heading in headings),
    )


def selected_rows(sheet: Sheet, options: ListOptions) -> list[Row]:
    """Return the rows that `where` and `skip_lines` leave."""
    wanted = {_index(sheet, "where", heading): folded(cell) for heading, cell in options.where.items()}
    skipped = set(options.skip_lines)
    return [
        replace(row, fault=None) if _has_only_ignored_extras(row, sheet, options) else row
        for row in sheet.rows
        if row.line not in skipped
        and all(folded(cell_at(row, index)) == cell for index, cell in wanted.items())
    ]


def unheaded_columns(row: Row, sheet: Sheet) -> list[str]:
    """Return the columns, such as #12, in which a row has a cell without a heading."""
    return [f"#{at + 1}" for at, cell in enumerate(row.source) if cell and not any(sheet.header[at : at + 1])]


def _has_only_ignored_extras(row: Row, sheet: Sheet, options: ListOptions) -> bool:
    is_extra = row.fault is not None and "has no heading" in row.fault
    return is_extra and set(unheaded_columns(row, sheet)) <= set(options.ignore_columns)


def cell_at(row: Row, index: int) -> str:
    """Return a row's cell by its position, or "" if it is blank."""
    cell = row.source[index] if index < len(row.source) else ""
    return "" if cell in BLANKS or cell.lower() in vendor_lists.EMPTY_WORDS else cell


def _index(sheet: Sheet, key: str, heading: str) -> int:
    headings = [folded(cell) or cell for cell in sheet.header]
    if (name := folded(heading) or heading) not in headings:
        raise CodecError(f"{key}: {unknown('heading', heading, [*filter(None, sheet.header)])}")
    return headings.index(name)


def _header_faults(sheet: Sheet, options: ListOptions) -> list[str]:
    """Return the header's faults, or raise them if every row would repeat them."""
    present = {*sheet.columns, *(["table"] if options.table or "function" in sheet.columns else [])}
    missing = [name for name in ("table", "address") if not {name, "reference"} & present]
    faults = sheet.faults + [
        f"line {sheet.header_line}: the column '{name}' is missing; "
        "a map needs table and address, or 30001-style numbers under reference"
        + "; the key `table` sets the table for a whole list"
        * (name == "table")
        for name in missing
    ]
    if options.columns is None and options.ignore_columns:
        faults.append("ignore_columns: has no effect without columns")
    if sum("unknown column" in fault for fault in faults) > 1:
        faults.append("for a vendor's list, `fieldcodec map show FILE` suggests the `columns` to set")
    if missing or "name" not in sheet.columns or (faults and options.columns is not None):
        raise CodecError(*capped(faults))
    return faults


def _file_notices(warnings: Sequence[str], options: ListOptions) -> Iterator[Notice]:
    for warning in warnings:
        if warning.startswith("line "):
            yield from options.unless_accepted("skipped_rows", warning, Risk.NONE)
        else:
            yield vendor_lists.file_notice(warning)


def _scale_notices(sheet: Sheet, rows: Sequence[Row], options: ListOptions) -> Iterator[Notice]:
    """Yield a notice if a column is read as a multiplier only because of its heading."""
    heading = sheet.headings.get("scale", "")
    cells = [cell for row in rows if (cell := row.cells.get("scale", "1")) != "1"]
    if options.columns is None:
        is_open = folded(heading) == folded(AMBIGUOUS_SCALE) and bool(cells)
    else:
        is_open = "scale" not in options.columns and folded(heading) == "scale" and not are_multipliers(cells)
    if is_open:
        yield Notice(
            f"'{heading}' is read as a multiplier, but vendors also mean a divisor or a power of ten by it "
            f"({examples(cells)})",
            [{"columns": {column: heading}} for column in SCALES],
        )


def are_multipliers(cells: Sequence[str]) -> bool:
    """Return whether a column's scales can only be multipliers, because most are like 0.1 or 1/10."""
    numbers = [parse_number_cell(cell, ".") if is_number(cell) else None for cell in cells]
    if set(numbers) == {0, 1}:  # These could be powers of ten.
        return False
    telling = [number for number in numbers if number not in (0, 1)]
    return 2 * sum(number is None or 0 < abs(number) < 1 for number in telling) > len(telling) or not telling


def _ignored_column_notices(
    sheet: Sheet, rows: Sequence[Row], points: Mapping[str, Point], options: ListOptions
) -> Iterator[Notice]:
    used = {sheet.header.index(heading) for heading in sheet.headings.values()}
    dismissed = {folded(heading) for heading in (*options.ignore_columns, *options.where)}
    unwanted = {column for column, heading in (options.columns or {}).items() if not heading}
    dismissed |= {folded(name) for name, column in COLUMN_ALIASES.items() if column in unwanted} | unwanted
    located = [(row, point) for row in rows if (point := points.get(f"line {row.line}"))]
    return column_notices(
        [
            (
                heading,
                [(cell, point) for row, point in located if (cell := cell_at(row, index))],
            )
            for index, heading in enumerate(sheet.header)
            if heading and index not in used and folded(heading) not in dismissed
        ]
    )
