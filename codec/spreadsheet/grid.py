"""Split a file's bytes into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from codec.base import CodecError
from codec.file_formats import TEXT_FORMATS, check_format
from codec.spreadsheet.lines import (
    HEAD_ROWS,
    MAX_BYTES,
    MAX_RUN,
    Fit,
    Grid,
    Line,
    all_rows,
    filled_line,
    start_of_long_run,
)
from codec.spreadsheet.workbook import is_workbook, read_workbook
from codec.text_encoding import decode_legacy_text, plain_lines

# Commas come last, because they also occur inside the cells of files that use the other two.
_DELIMITERS = "\t;,"
_SEP_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*\n', re.IGNORECASE)
_EXPECTED = "a CSV file or an .xlsx workbook"
_END = "\0"
#: This counts blank lines too. A spreadsheet may save all of its 1,048,576 rows.
_MAX_LINES = 1_500_000


def file_text(
    content: bytes | str, encoding: str | None = None, max_bytes: int = MAX_BYTES
) -> tuple[str, list[str]]:
    """Decode a text file with LF line endings. Also return a warning if its code page was detected."""
    check_format(content, _EXPECTED, TEXT_FORMATS)
    if len(content) > max_bytes:
        raise CodecError(f"the file is larger than the limit of {max_bytes} bytes")
    if isinstance(content, str):
        text, inferred = plain_lines(content), None
    else:
        text, inferred = decode_legacy_text(content, encoding)
    if _END in text:
        line = text.count("\n", 0, text.index(_END)) + 1
        raise CodecError(f"line {line} has a NUL byte, so this is not text; save the file as UTF-8")
    warnings = [f"the file is not UTF-8 and was read as {inferred}; if that is wrong, name its encoding"]
    # DOS programs end a file with Ctrl-Z.
    return text.removesuffix("\x1a"), warnings if inferred else []


def _count_multi_cell_rows(head: list[Line]) -> int:
    return sum(len(row.cells) > 1 for row in head)


def read_grid(
    content: bytes | str,
    encoding: str | None = None,
    fit: Fit = _count_multi_cell_rows,
    sheet: str | None = None,
) -> Grid:
    """Read every row that is not blank.

    Unless the delimiter or the sheet is given, the one whose first rows get the best `fit` score is used.
    """
    if isinstance(content, bytes) and is_workbook(content):
        return read_workbook(content, sheet, fit)
    check_format(content, _EXPECTED)
    text, warnings = file_text(content, encoding)
    _check_lines(text)
    if declared := _SEP_LINE.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: fit(_head(text, candidate)))
    return Grid(all_rows(_rows(text, delimiter)), delimiter, warnings)


def _check_lines(text: str) -> None:
    if text.count("\n") > _MAX_LINES:
        raise CodecError(f"the file has more than {_MAX_LINES:,} lines, including blank ones")
    if (start := start_of_long_run(text, "\n")) is not None:
        line = text.count("\n", 0, start) + 1
        raise CodecError(f"line {line}: has more than {MAX_RUN:,} characters")


def _head(text: str, delimiter: str) -> list[Line]:
    head: list[Line] = []
    try:
        for row in islice(_rows(text, delimiter), HEAD_ROWS):
            head.append(row)
    except CodecError:
        pass  # The error is reported later, if this delimiter is chosen.
    return head


def _rows(text: str, delimiter: str) -> Iterator[Line]:
    # The csv module lets an unclosed quote run to the end of the file. An end marker inside a cell reveals
    # that.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise CodecError(f"line {line}: a quotation mark is never closed")
            if row := filled_line(line, cells):
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        raise CodecError(f"line {line}: a cell is too long; is a quotation mark left open?") from error
