"""Printing tables, frames and warnings on a terminal."""

import json
from collections.abc import Sequence

import click

from codec.base import Json

_BYTES_PER_ROW = 12


def echo_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print rows in aligned columns."""
    lines = [list(headings), *([printable(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def echo_fields(fields: list[Json]) -> None:
    """Print the fields of an explained frame as a table."""
    rows = [row for field in fields for row in _rows(field)]
    echo_table(["offset", "length", "bytes", "field", "value"], rows)


def echo_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def format_frame(frame: bytes) -> str:
    """Format a frame for display: a line of text as text, with its line ending escaped, and others as hex."""
    line = frame.rstrip(b"\r\n").decode("latin-1")
    is_text = 0 < len(line) < len(frame) and line.isascii() and line.isprintable()
    return printable(frame.decode()) if is_text else frame.hex(" ")


def _rows(field: Json) -> list[list[object]]:
    """Return the table rows for one field. The bytes of a long field continue on further rows."""
    content = bytes.fromhex(field["hex"])
    shown = "" if field["value"] is None else field["value"]
    if not isinstance(shown, str):
        shown = json.dumps(shown, ensure_ascii=False)
    if field["meaning"]:
        shown = f"{shown} = {field['meaning']}" if shown else field["meaning"]
    first, *others = [
        content[start : start + _BYTES_PER_ROW].hex(" ") for start in range(0, len(content), _BYTES_PER_ROW)
    ]
    return [
        [field["offset"], field["length"], first, field["name"], shown],
        *(["", "", more, "", ""] for more in others),
    ]


def printable(value: object) -> str:
    """Return the value as text. Control characters are escaped, to protect the terminal."""
    text = "-" if value is None else str(value)
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
