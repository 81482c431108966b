"""Rows under a header."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from codec.base import CodecError
from codec.spreadsheet.grid import HEAD_ROWS, Line, read_grid
from codec.spreadsheet.numbers import find_decimal_mark, parse_number
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import capped, shortened

#: Columns for people, which any file may have.
NOTE_COLUMNS = ("description", "comment", "comments", "note", "notes", "remark", "remarks")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    #: The filled cells, by column.
    cells: dict[str, str]
    #: Why the row cannot be trusted, if its cells do not line up with the header.
    fault: str | None = None


@dataclass(frozen=True, slots=True)
class Sheet:
    header_line: int
    columns: list[str]
    rows: list[Row]
    decimal_mark: str | None
    warnings: list[str]
    #: What is wrong with the header; empty unless `keep_faults` was given.
    faults: list[str]

    def number(self, cell: str) -> int | float:
        """A cell's number by this file's decimal mark. The error names the value; add the line."""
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
) -> Sheet:
    """The rows under the header, which may follow title rows. The caller must heed each row's `fault`.

    The `numeric` columns show the decimal mark. An unknown column is refused, since it may be a known
    one misspelt; notes and columns whose name starts with # are passed over. With `keep_faults`, a bad
    header is left in `faults`, to be reported together with the rows' faults.
    """
    known = {folded(name): column for name, column in (aliases or {}).items()}
    known |= {folded(column): column for column in columns}

    def matches(row: Line) -> int:
        return len({known[name] for cell in row.cells if (name := folded(cell[:100])) in known})

    grid = read_grid(content, encoding, lambda head: max(map(matches, head), default=0))
    if not grid.rows:
        raise CodecError("the file is empty")
    header = max(grid.rows[:HEAD_ROWS], key=matches)
    if not matches(header):
        raise CodecError(f"no header row found; it names columns such as {', '.join(list(columns)[:9])}")
    names, faults = _header_names(header, known, required)
    if faults and not keep_faults:
        raise CodecError(*capped(faults))
    rows = [
        _row(row, names, grid.delimiter)
        for row in grid.rows
        if row.line > header.line and row.cells != header.cells and not _is_comment(row)
    ]
    rows = [row for row in rows if row.cells or row.fault]
    numbers = {row.cells[column] for row in rows for column in numeric if column in row.cells}
    mark = find_decimal_mark(numbers, grid.delimiter)
    return Sheet(header.line, [name for name in names if name], rows, mark, grid.warnings, faults)


def _header_names(
    header: Line, known: Mapping[str, str], required: Collection[str]
) -> tuple[list[str | None], list[str]]:
    """Each cell's column: "" for one that is passed over, None for one without a heading."""
    names: list[str | None] = []
    faults = []
    for index, cell in enumerate(header.cells):
        # A # before the first heading marks the header itself, as many tools write it.
        name = "" if cell.startswith("#") and index else known.get(folded(cell), "")
        if name and name in names:
            faults.append(f"the column '{name}' appears twice")
        elif cell and not name and not cell.startswith("#") and folded(cell) not in NOTE_COLUMNS:
            fault = unknown("column", cell, dict.fromkeys(known.values()))
            faults.append(fault if fault.endswith("?") else f"{fault} (or start with # to be passed over)")
        names.append(name if cell else None)
    faults += [f"the column '{name}' is missing" for name in required if name not in names]
    return names, [f"line {header.line}: {fault}" for fault in faults]


def _is_comment(row: Line) -> bool:
    return len(row.cells) == 1 and row.cells[0].startswith("#")


def _row(row: Line, names: list[str | None], delimiter: str) -> Row:
    cells = {name: cell for name, cell in zip(names, row.cells, strict=False) if name and cell}
    for index, cell in enumerate(row.cells):
        if cell and (index >= len(names) or names[index] is None):
            hint = "; a cell with a comma in it needs quotation marks" if delimiter == "," else ""
            return Row(row.line, cells, f"'{shortened(cell)}' in column {index + 1} has no heading{hint}")
    return Row(row.line, cells)
