"""The objects of a large JSON file, one by one: from an array, or a line each."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from codec.text_encoding import sniff_encoding
from integrations import strict_json

_AHEAD = strict_json.MAX_BODY_BYTES
_MOST_INDENT = 100
_BETWEEN = re.compile(r"[\s,\[\]\ufeff]*")
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)  # It only finds a record's end.


class Record(NamedTuple):
    line: int
    value: dict[str, Any] | None
    fault: str | None = None


def read_records(file: "io.BufferedReader[Any]") -> Iterator[Record]:
    """A broken record gives its fault, and reading goes on at the next one that is indented alike."""
    text = io.TextIOWrapper(file, sniff_encoding(file.peek(4)[:4]), "replace")
    buffer, at, line = "", 0, 1
    while True:
        if len(buffer) - at < _AHEAD and (more := text.read(_AHEAD)):
            kept = max(at - _MOST_INDENT, 0)
            buffer, at = buffer[kept:] + more, at - kept
        between = _BETWEEN.match(buffer, at)
        assert between
        end = between.end()
        if end == at:
            if at == len(buffer):
                return
            record, end = _record_at(buffer, at, line)
            yield record
        line += buffer.count("\n", at, end)
        at = end


def _record_at(buffer: str, at: int, line: int) -> tuple[Record, int]:
    try:
        if buffer[at] != "{":
            raise ValueError("expected a JSON object")
        end = _DECODER.raw_decode(buffer, at)[1]
        return Record(line, strict_json.loads(buffer[at:end].encode())), end
    except (ValueError, RecursionError) as error:
        fault = f"invalid JSON: {error.msg}" if isinstance(error, json.JSONDecodeError) else str(error)
    before = buffer[max(at - _MOST_INDENT, 0) : at].rpartition("\n")[2]
    found = buffer.find(f"\n{before if before.isspace() else ''}{{", at)
    if found < 0:
        fault += "; no further record could be found after it"
    return Record(line, None, fault), len(buffer) if found < 0 else found
