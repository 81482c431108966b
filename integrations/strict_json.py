"""Parses untrusted JSON, with limits on size and depth, and rejects numbers too large for a float."""

import json
import re
import sys
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

MAX_BODY_BYTES = 1024 * 1024
MAX_DEPTH = 64

_MAX_NUMBER = sys.float_info.max
# Allows a byte-order mark, and any UTF encoding.
_OBJECT_START = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*\{")
_SURROGATE = re.compile("[\ud800-\udfff]")
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|(?P<open>[\[{])|(?P<close>[\]}])|(?P<number>-?[0-9][0-9.eE+-]*)')
_SHAPE = bytes.maketrans(b"123456789E{]} \t\r\n", b"000000000e[,,,,,,")
_MANY_DIGITS = b"0" * 200
_LARGE_EXPONENT = re.compile(rb"e000+(,|$)")


class InvalidJson(ValueError):
    """The body is not JSON, or is beyond a limit. The message names the line and column."""


def loads(body: bytes) -> Any:
    """Parse UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if len(body) > MAX_BODY_BYTES:
        raise InvalidJson(f"the body has {len(body)} bytes; the limit is {MAX_BODY_BYTES}")
    body = _as_utf8(body)
    try:
        value = from_json(body, allow_inf_nan=False)
    except ValueError as error:
        # The parser has its own depth limit, which is higher than ours.
        cause = _first_limit_violation(body) if str(error).startswith("recursion limit") else error
        raise InvalidJson(f"invalid JSON: {cause}") from error
    if _may_exceed(body) and not _within_limits(value):
        raise InvalidJson(f"invalid JSON: {_first_limit_violation(body)}")
    return value


def loads_forgivingly(body: bytes) -> Any:
    """Parse like `loads`, but replace broken text with U+FFFD and a number that is not finite with null.

    Use this for a message that the sender will not repeat.
    """
    try:
        return loads(body)
    except InvalidJson:
        if len(body) <= MAX_BODY_BYTES:
            with suppress(ValueError, RecursionError):
                text = body.decode(json.detect_encoding(body), "replace")
                value = json.loads(
                    text, parse_float=_finite, parse_int=_finite, parse_constant=lambda _: None, strict=False
                )
                repaired = _SURROGATE.sub(
                    "\N{REPLACEMENT CHARACTER}", json.dumps(value, ensure_ascii=False, separators=(",", ":"))
                )
                return loads(repaired.encode())
        raise


def _finite(number: str) -> int | float | None:
    if abs(float(number)) > _MAX_NUMBER:
        return None
    return int(number) if number.lstrip("-").isdecimal() else float(number)


def starts_like_object(body: bytes) -> bool:
    """Return whether a body looks like a JSON object, whatever its content type says."""
    return _OBJECT_START.match(body) is not None


def _as_utf8(body: bytes) -> bytes:
    if body.isascii() and b"\0" not in body:
        return body
    encoding = json.detect_encoding(body)
    try:
        return body.decode(encoding).encode()
    except UnicodeDecodeError as error:
        position = _position_after(error.object[: error.start].decode(encoding, "replace"))
        name = encoding.removesuffix("-sig").upper()
        raise InvalidJson(f"invalid JSON: the text is not {name} {position}") from error


def _may_exceed(body: bytes) -> bool:
    """Return False if a quick scan of the text shows that it is within the limits.

    A number that is too large has many digits, or an exponent of at least three digits.
    """
    shape = body.translate(_SHAPE, b"+")
    return shape.count(b"[") > MAX_DEPTH or _MANY_DIGITS in shape or bool(_LARGE_EXPONENT.search(shape))


def _within_limits(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        inner: list[Any] = []
        nested = False
        for item in level:
            kind = type(item)
            if kind is dict or kind is list:
                inner += item.values() if kind is dict else item
                nested = True
            elif (kind is float or kind is int) and abs(item) > _MAX_NUMBER:
                return False
        if not nested:
            return True
        level = inner
    return False


def _first_limit_violation(body: bytes) -> str:
    """Describe the first violation of a limit. The text is searched, since parsed values have no position."""
    text = body.decode()
    depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token.lastgroup == "open") - (token.lastgroup == "close")
        if depth > MAX_DEPTH:
            return f"nested deeper than {MAX_DEPTH} levels {_position_after(text[: token.start()])}"
        if token.lastgroup == "number" and abs(float(token[0])) >= _MAX_NUMBER:
            return f"number out of range {_position_after(text[: token.start()])}"
    raise AssertionError("the body is within the limits")


def _position_after(text: str) -> str:
    line, column = text.count("\n") + 1, len(text) - text.rfind("\n")
    return f"at line {line} column {column}"
