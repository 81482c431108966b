"""Read CSV and .xlsx files as spreadsheets save them. All such input goes through this package.

Use `read_sheet` for files with a header, and `read_grid` for files without one.
"""

from codec.spreadsheet.grid import file_text, read_grid
from codec.spreadsheet.lines import MAX_BYTES, MAX_ROWS, Grid, Line
from codec.spreadsheet.numbers import parse_number
from codec.spreadsheet.sheet import NOTE_COLUMNS, Row, Sheet, read_sheet

__all__ = [
    "MAX_BYTES",
    "MAX_ROWS",
    "NOTE_COLUMNS",
    "Grid",
    "Line",
    "Row",
    "Sheet",
    "file_text",
    "parse_number",
    "read_grid",
    "read_sheet",
]
