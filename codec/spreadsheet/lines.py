"""The types for rows of cells, and the limits on their size."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import AnyStr

from codec.base import CodecError

MAX_BYTES = 8 * 2**20
MAX_ROWS = 100_000
TOO_MANY_ROWS = f"the file has more than {MAX_ROWS} rows"
MAX_COLUMNS = 256
#: The longest line of a text file, and the longest text between two tags of a workbook.
MAX_RUN = 1_000_000
#: How many filled rows are searched for the delimiter and the header.
HEAD_ROWS = 50


@dataclass(frozen=True, slots=True)
class Line:
    """A row that is not blank: the line where it starts, and its trimmed cells up to the last filled one."""

    line: int
    cells: list[str]


@dataclass(frozen=True, slots=True)
class Grid:
    """A file's rows that are not blank, with the delimiter that was used and any warnings."""

    rows: list[Line]
    delimiter: str
    warnings: list[str]


#: A function that scores how well a file's first rows match what the caller expects.
Fit = Callable[[list[Line]], int]


def all_rows(rows: Iterable[Line]) -> list[Line]:
    """Collect the rows in a list, or raise CodecError if there are more than MAX_ROWS."""
    taken = list(islice(rows, MAX_ROWS + 1))
    if len(taken) > MAX_ROWS:
        raise CodecError(TOO_MANY_ROWS)
    return taken


def start_of_long_run(content: AnyStr, separator: AnyStr) -> int | None:
    """Return where the first stretch of more than MAX_RUN without the separator starts, if there is one."""
    start = 0
    while start + MAX_RUN < len(content):
        if (last := content.rfind(separator, start, start + MAX_RUN + 1)) < 0:
            return start
        start = last + 1
    return None


def filled_line(number: int, cells: list[str]) -> Line | None:
    """Return a Line of the trimmed cells, or None if all of them are empty."""
    if not any(cells):
        return None
    if not any(cells[MAX_COLUMNS:]):  # A spreadsheet may save thousands of empty columns.
        cells = cells[:MAX_COLUMNS]
    trimmed = [cell.replace("\u200b", "").replace("\ufeff", "").strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    if len(trimmed) > MAX_COLUMNS:
        raise CodecError(f"line {number}: has more than {MAX_COLUMNS} columns")
    return Line(number, trimmed) if trimmed else None
