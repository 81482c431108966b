"""Reads the objects of a large JSON file one by one, from an array or from one object per line."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from codec.text_encoding import sniff_encoding
from integrations import strict_json

_READ_AHEAD = strict_json.MAX_BODY_BYTES
_MAX_INDENT = 100
_SEPARATORS = re.compile(r"[\s,\[\]\ufeff]*")
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)  # It only finds a record's end.


class Record(NamedTuple):
    """An object of the file with its line number.

    If it cannot be read, `fault` says why and `value` is None.
    """

    line: int
    value: dict[str, Any] | None
    fault: str | None = None


def read_records(file: "io.BufferedReader[Any]") -> Iterator[Record]:
    """Yield the file's records. After a broken one, continue at the next object with the same indentation."""
    text = io.TextIOWrapper(file, sniff_encoding(file.peek(4)[:4]), "replace")
    buffer, position, line = "", 0, 1
    while True:
        if len(buffer) - position < _READ_AHEAD and (more := text.read(_READ_AHEAD)):
            kept = max(position - _MAX_INDENT, 0)
            buffer, position = buffer[kept:] + more, position - kept
        separators = _SEPARATORS.match(buffer, position)
        assert separators
        end = separators.end()
        if end == position:
            if position == len(buffer):
                return
            record, end = _record_at(buffer, position, line)
            yield record
        line += buffer.count("\n", position, end)
        position = end


def _record_at(buffer: str, position: int, line: int) -> tuple[Record, int]:
    """Return the record that starts at `position`, and the position at which to continue."""
    try:
        if buffer[position] != "{":
            raise ValueError("expected a JSON object")
        end = _DECODER.raw_decode(buffer, position)[1]
        return Record(line, strict_json.loads(buffer[position:end].encode())), end
    except (ValueError, RecursionError) as error:
        fault = f"invalid JSON: {error.msg}" if isinstance(error, json.JSONDecodeError) else str(error)
    before = buffer[max(position - _MAX_INDENT, 0) : position].rpartition("\n")[2]
    found = buffer.find(f"\n{before if before.isspace() else ''}{{", position)
    if found < 0:
        fault += "; no further record could be found after it"
    return Record(line, None, fault), len(buffer) if found < 0 else found
