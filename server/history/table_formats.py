"""Formatting rows as CSV that a spreadsheet reads correctly, or as JSON Lines."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from pydantic_core import to_json

Format = Literal["csv", "csv-semicolon", "jsonl"]
#: A row's values, by the names of their columns.
TableRow = Mapping[str, object]

#: A spreadsheet may run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def format_header(columns: Sequence[str], style: Format) -> bytes:
    """Return what comes before the first row. JSON Lines has no header."""
    if style == "jsonl":
        return b""
    # Without a byte order mark, Excel reads the file in a legacy code page.
    return "\ufeff".encode() + format_rows(columns, [{column: column for column in columns}], style)


def format_rows(columns: Sequence[str], rows: Iterable[TableRow], style: Format) -> bytes:
    """Return one line for each row, with the given columns. A missing value is left empty."""
    if style == "jsonl":
        return b"".join(to_json({column: row.get(column) for column in columns}) + b"\n" for row in rows)
    text = io.StringIO()
    delimiter, decimal_mark = (";", ",") if style == "csv-semicolon" else (",", ".")
    writer = csv.writer(text, delimiter=delimiter)
    for row in rows:
        writer.writerow(_cell(column, row.get(column), decimal_mark) for column in columns)
    return text.getvalue().encode()


def _cell(column: str, value: object, decimal_mark: str) -> object:
    if isinstance(value, float):
        return repr(value).replace(".", decimal_mark)
    if not isinstance(value, str):
        return value
    text = _device_id_as_text(value) if column == "device" else value
    looks_like_formula = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if looks_like_formula else text


def _device_id_as_text(device_id: str) -> str:
    """Add dashes to an EUI that looks like a number, because a spreadsheet would round it."""
    if len(device_id) == 16 and device_id.replace("e", "", 1).isdecimal():
        return bytes.fromhex(device_id).hex("-")
    return device_id
