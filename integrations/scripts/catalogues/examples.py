"""Runs a script on one of its catalogue's examples, and compares the result."""

import math
import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from codec.base import CodecError, Json
from integrations.scripts.catalogues.catalogue import Example, as_dict
from integrations.scripts.results import messages_of
from integrations.scripts.script import Call

_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d")


def failure_of(example: Example) -> str | None:
    """Return the first difference from the example's expected output, or None if it passes."""
    expected = {key: example.expected.get(key) for key in ("data", "bytes", "fPort")}
    expected |= {key: messages_of(example.expected.get(key)) for key in ("errors", "warnings")}
    try:
        actual = _outcome(example)
    except CodecError as error:
        return _difference("errors", expected["errors"], error.errors) if expected["errors"] else str(error)
    if isinstance(expected["data"], list):
        expected["data"] = {"items": expected["data"]}
    if expected["fPort"] is None:
        actual.pop("fPort", None)
    if normalized := as_dict(example.normalized).get("data"):
        expected["normalized"] = normalized if isinstance(normalized, list) else [normalized]
    return _difference("", expected, {key: actual.get(key) for key in expected})


def _outcome(example: Example) -> Json:
    given = example.input
    moment = _parse_time(given.get("recvTime"))
    context = given["context"] if isinstance(given.get("context"), list) else []
    now_ms = int((moment.timestamp() if moment else time.time()) * 1000)
    call = Call(now_ms, given.get("fPort"), as_dict(given.get("variables")), context, more=given)
    if example.role == "encodeDownlink":
        packet = example.script.encode(given.get("data"), call)
        return {"bytes": list(packet.payload), "fPort": packet.f_port, "warnings": packet.warnings}
    try:
        payload = bytes(list(given.get("bytes") or ()))
    except (TypeError, ValueError):
        raise CodecError("the example's input is not a list of bytes") from None
    result = example.script.decode(payload, call, "uplink" if example.role == "decodeUplink" else "downlink")
    return {"data": result.data, "warnings": result.warnings, "normalized": result.normalized}


def _difference(path: str, expected: Any, actual: Any) -> str | None:
    """Return the first difference between two values, or None.

    Null equals a missing key. Times are compared to the millisecond, which is the precision of a Date.
    """
    if isinstance(expected, float) and not math.isfinite(expected):
        expected = None
    if path in ("errors", "warnings", "data") and not expected and not actual:
        return None
    if isinstance(expected, dict) and isinstance(actual, dict):
        named = {str(key): value for key, value in expected.items()}
        pairs = [(key, named.get(key), actual.get(key)) for key in named | actual]
    elif isinstance(expected, list) and isinstance(actual, list) and len(expected) == len(actual):
        pairs = [(str(index), wanted, actual[index]) for index, wanted in enumerate(expected)]
    else:
        is_equal = expected == actual and isinstance(expected, bool) == isinstance(actual, bool)
        expected_time, actual_time = _parse_time(expected), _parse_time(actual)
        if is_equal or (
            expected_time and actual_time and abs(expected_time - actual_time) < timedelta(milliseconds=1)
        ):
            return None
        return f"{path}: expected {repr(expected)[:120]}, got {repr(actual)[:120]}"
    differences = (_difference(f"{path}.{key}" if path else key, wanted, got) for key, wanted, got in pairs)
    return next(filter(None, differences), None)


def _parse_time(text: Any) -> datetime | None:
    if isinstance(text, str) and _TIME.match(text):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None
