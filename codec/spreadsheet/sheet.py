"""Read a table that has a header row."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from codec.base import CodecError
from codec.spreadsheet.error_cells import error_fault, is_error
from codec.spreadsheet.grid import read_grid
from codec.spreadsheet.lines import HEAD_ROWS, Line
from codec.spreadsheet.numbers import find_decimal_mark, parse_number
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import capped, shortened

#: Columns for free-text notes, which any file may have.
NOTE_COLUMNS = ("description", "comment", "comments", "note", "notes", "remark", "remarks")
#: "#2 pump", "# of starts" and a formula's "#REF!" are not comments.
_COMMENT = re.compile(r"#(?!\d| ?of\b|[A-Z/0]+[!?]|N/A)")


@dataclass(frozen=True, slots=True)
class Row:
    """One row of data, and the line on which it starts."""

    line: int
    #: The filled cells, by column.
    cells: dict[str, str]
    #: Why the row cannot be trusted: its cells do not line up with the header, or one holds an error.
    fault: str | None = None
    #: All cells by position, including those of ignored columns.
    source: Sequence[str] = field(default=(), compare=False)


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table's header and rows, as returned by `read_sheet`."""

    header_line: int
    columns: list[str]
    rows: list[Row]
    decimal_mark: str | None = None
    warnings: list[str] = field(default_factory=list)
    #: What is wrong with the header; empty unless `keep_faults` was given.
    faults: list[str] = field(default_factory=list)
    #: The header as it is written, and each column's heading in it.
    header: list[str] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)

    def number(self, cell: str) -> int | float:
        """Parse a cell with this file's decimal mark. An error names the value, but not the line."""
        return parse_number(cell, self.decimal_mark)


def read_sheet(
    content: bytes | str,
    columns: Collection[str],
    *,
    required: Collection[str] = (),
    numeric: Collection[str] = (),
    aliases: Mapping[str, str] | None = None,
    encoding: str | None = None,
    keep_faults: bool = False,
    sheet: str | None = None,
    chosen: Mapping[str, str] | None = None,
    errors_as_text: bool = False,
    has_header: bool = True,
) -> Sheet:
    """Read the rows under the header, which may follow title rows. The caller must check each row's `fault`.

    The decimal mark is detected from the `numeric` columns. An unknown column is rejected, because it may be
    a misspelled known one. Note columns and those whose name starts with # are ignored. With `keep_faults`,
    the header's faults are returned in `faults`, so that they can be reported together with those of the
    rows.

    `chosen` maps columns to their headings, or to "" for none. If it is given, unknown columns are ignored.
    In a file without a header, the headings are #1, #2 and so on.

    With `errors_as_text`, a cell such as #N/A gives only a warning. That is for stored text, whose meaning
    must not change.
    """
    known = {folded(name): column for name, column in (aliases or {}).items()}
    known |= {folded(column): column for column in columns}
    if chosen is not None:
        known = {name: column for name, column in known.items() if column not in chosen}
        known |= {folded(heading): column for column, heading in chosen.items() if heading}
    known.pop("", None)

    def matches(row: Line) -> int:
        return len({known[name] for cell in row.cells if (name := folded(cell[:100])) in known})

    if has_header:
        grid = read_grid(content, encoding, lambda head: max(map(matches, head), default=0), sheet)
    else:
        grid = read_grid(content, encoding, sheet=sheet)
    if not grid.rows:
        raise CodecError("the file is empty")
    header = max(grid.rows[:HEAD_ROWS], key=matches) if has_header else numbered_header(grid.rows)
    if not matches(header):
        raise CodecError(f"no header row found; it names columns such as {', '.join(list(columns)[:9])}")
    names, faults = _header_names(header, known, required, chosen)
    if chosen is None and not errors_as_text:
        faults += [
            f"line {header.line}: {error_fault(f'the heading of column {number}', cell)}"
            for number, cell in enumerate(header.cells, 1)
            if is_error(cell, may_be_comment=True)
        ]
    if faults and not keep_faults:
        raise CodecError(*capped(faults))
    rows, errors = [], []
    for line in grid.rows:
        if line.line <= header.line or line.cells == header.cells:
            continue
        is_comment = _is_comment(line, names[0])
        if is_comment and not is_error(line.cells[0], may_be_comment=True):
            continue
        row = replace(_row(line, names, grid.delimiter), source=line.cells)
        error = next((error_fault(name, cell) for name, cell in row.cells.items() if is_error(cell)), None)
        if error and not errors_as_text:
            rows.append(replace(row, fault=error))
        elif not is_comment:
            rows.append(row)
            errors += [f"line {row.line}: {error}"] if error else []
    rows = [row for row in rows if row.cells or row.fault]
    numbers = {row.cells[column] for row in rows for column in numeric if column in row.cells}
    warnings = grid.warnings + capped(errors)
    warnings += [
        f"line {row.line}: looks like data, but is above the header and was ignored"
        for row in grid.rows[:HEAD_ROWS]
        if row.line < header.line and _looks_like_data(row, header)
    ]
    headings = {name: cell for name, cell in zip(names, header.cells, strict=True) if name}
    mark = find_decimal_mark(numbers, grid.delimiter)
    return Sheet(header.line, list(headings), rows, mark, warnings, faults, header.cells, headings)


def numbered_header(rows: Sequence[Line]) -> Line:
    """Return the header of a file that has none."""
    return Line(0, [f"#{index + 1}" for index in range(max(len(row.cells) for row in rows))])


def _looks_like_data(row: Line, header: Line) -> bool:
    is_full = sum(map(bool, row.cells)) >= max(len(header.cells) - 1, 2)
    return (
        is_full
        and not row.cells[0].startswith("#")
        and any(re.fullmatch(r"\d[\dA-Fa-fx]*", cell) for cell in row.cells)
    )


def _header_names(
    header: Line, known: Mapping[str, str], required: Collection[str], chosen: Mapping[str, str] | None
) -> tuple[list[str | None], list[str]]:
    """Return the column of each header cell, and the header's faults.

    The column is "" for a cell that is ignored, and None for an empty cell.
    """
    names: list[str | None] = []
    faults = []
    for index, cell in enumerate(header.cells):
        # A # before the first heading marks the header itself, as many tools write it.
        name = "" if cell.startswith("#") and index and chosen is None else known.get(folded(cell), "")
        if name and name in names:
            faults.append(f"the column '{name}' appears twice")
        elif (
            cell
            and not name
            and chosen is None
            and not cell.startswith("#")
            and folded(cell) not in NOTE_COLUMNS
        ):
            fault = unknown("column", cell, dict.fromkeys(known.values()))
            faults.append(fault if fault.endswith("?") else f"{fault} (or start with # to be ignored)")
        names.append(name if cell else None)
    absent = {name: heading for name, heading in (chosen or {}).items() if heading and name not in names}
    faults += [
        f"columns.{name}: {unknown('heading', heading, [*filter(None, header.cells)])}"
        for name, heading in absent.items()
    ]
    faults += [
        f"the column '{name}' is missing" for name in required if name not in names and name not in absent
    ]
    return names, [f"line {header.line}: {fault}" for fault in faults]


def _is_comment(row: Line, first_column: str | None) -> bool:
    if len(row.cells) == 1:
        return row.cells[0].startswith("#")
    return first_column != "" and _COMMENT.match(row.cells[0]) is not None


def _row(row: Line, names: list[str | None], delimiter: str) -> Row:
    cells = {name: cell for name, cell in zip(names, row.cells, strict=False) if name and cell}
    for index, cell in enumerate(row.cells):
        if cell and (index >= len(names) or names[index] is None):
            hint = "; a cell with a comma in it needs quotation marks" if delimiter == "," else ""
            return Row(row.line, cells, f"'{shortened(cell)}' in column {index + 1} has no heading{hint}")
    return Row(row.line, cells)
