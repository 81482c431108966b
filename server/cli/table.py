"""Aligned columns, frames and their fields, for a terminal."""

import json
from collections.abc import Sequence

import click

from codec.base import Json

_BYTES_PER_ROW = 12


def echo_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [list(headings), *([printable(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def echo_fields(fields: list[Json]) -> None:
    """The fields of an explanation."""
    rows = [row for field in fields for row in _rows(field)]
    echo_table(["offset", "length", "bytes", "field", "value"], rows)


def echo_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def spelled(frame: bytes) -> str:
    """A line of text as it reads, with `\\r` and `\\n` for its end; anything else as hex."""
    line = frame.rstrip(b"\r\n").decode("latin-1")
    is_text = 0 < len(line) < len(frame) and line.isascii() and line.isprintable()
    return printable(frame.decode()) if is_text else frame.hex(" ")


def _rows(field: Json) -> list[list[object]]:
    """A long field's bytes go on over further rows."""
    content, value = bytes.fromhex(field["hex"]), field["value"]
    shown = (
        "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    )
    if field["meaning"]:
        shown = f"{shown} = {field['meaning']}" if shown else field["meaning"]
    first, *others = [
        content[at : at + _BYTES_PER_ROW].hex(" ") for at in range(0, len(content), _BYTES_PER_ROW)
    ]
    return [
        [field["offset"], field["length"], first, field["name"], shown],
        *(["", "", more, "", ""] for more in others),
    ]


def printable(value: object) -> str:
    """A device's text must not reach the terminal as control characters."""
    text = "-" if value is None else str(value)
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
