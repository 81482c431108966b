"""Reading text and JSON from arguments, files and standard input."""

import io
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, cast

from codec.file_formats import JSON, TEXT_FORMATS
from codec.text_encoding import sniff_encoding
from integrations import strict_json
from server.base.errors import Invalid
from server.base.files import check_file_format, read_file

_LIMIT = strict_json.MAX_BODY_BYTES

NumberedLines = Iterator[tuple[int, str]]


def stdin_lines() -> NumberedLines:
    """Yield the number and the text of each non-blank line of standard input, as soon as it arrives."""
    stream = cast(io.BufferedReader, sys.stdin.buffer)
    if sys.stdin.isatty():
        print("Reading standard input, one per line; end with Ctrl-D.", file=sys.stderr)
    check_file_format(stream.peek(4), "text", TEXT_FORMATS)
    text = io.TextIOWrapper(stream, sniff_encoding(stream.peek(4)), errors="replace")
    for number, line in enumerate(iter(lambda: text.readline(_LIMIT + 1), ""), start=1):
        if len(line) > _LIMIT:
            raise Invalid(f"line {number} is longer than {_LIMIT} characters")
        if line.strip():
            yield number, line.strip()


def json_documents(lines: NumberedLines) -> NumberedLines:
    """Yield JSON texts. The input has one document on each line, or one document over several lines."""
    first = next(lines, None)
    if first is None:
        return
    buffered, size = [first], len(first[1])
    if not _is_json(first[1]):
        while size <= _LIMIT and (line := next(lines, None)):
            buffered.append(line)
            size += len(line[1])
        if _is_json(whole := "\n".join(text for _, text in buffered)):
            buffered = [(first[0], whole)]
    yield from chain(buffered, lines)


def read_json_argument(argument: str, *, allow_file: bool = True) -> Any:
    """Parse an argument as JSON. With `@FILE`, read the JSON from that file."""
    content = argument.encode(errors="replace")
    if allow_file and argument.startswith("@"):
        content = read_file(path := Path(argument[1:]))
        check_file_format(content, "JSON", [JSON], path)
    try:
        return strict_json.loads(content)
    except strict_json.InvalidJson as error:
        raise Invalid(str(error)) from None


def _is_json(text: str) -> bool:
    try:
        read_json_argument(text, allow_file=False)
    except Invalid:
        return False
    return True
