"""Rows as CSV that a spreadsheet reads rightly, or as JSON Lines."""

import csv
import io
from collections.abc import Sequence
from typing import Literal

from pydantic_core import to_json

from codec.base import Json

Format = Literal["csv", "csv-semicolon", "jsonl"]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def heading(columns: Sequence[str], style: Format) -> bytes:
    """Without the mark, Excel takes the file for a legacy code page."""
    return (
        b""
        if style == "jsonl"
        else "\ufeff".encode() + written([dict(zip(columns, columns, strict=True))], style)
    )


def written(rows: Sequence[Json], style: Format) -> bytes:
    if style == "jsonl":
        return b"".join(to_json(row) + b"\n" for row in rows)
    text = io.StringIO()
    delimiter, mark = (";", ",") if style == "csv-semicolon" else (",", ".")
    writer = csv.writer(text, delimiter=delimiter)
    for row in rows:
        writer.writerow(
            _cell(_as_text(value) if key == "device" and value else value, mark) for key, value in row.items()
        )
    return text.getvalue().encode()


def _cell(value: object, decimal_mark: str) -> object:
    if isinstance(value, float):
        return repr(value).replace(".", decimal_mark)
    if isinstance(value, str) and (
        value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)
    ):
        return f"'{value}"
    return value


def _as_text(device_id: str) -> str:
    """A spreadsheet would round an EUI that reads as a number. With dashes it is the same ID."""
    if len(device_id) == 16 and device_id.replace("e", "", 1).isdecimal():
        return bytes.fromhex(device_id).hex("-")
    return device_id
