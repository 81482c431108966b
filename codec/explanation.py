"""Explain a frame byte by byte, using its codec's schema."""

import math
import re
from dataclasses import dataclass
from typing import Any

from codec.base import Codec, CodecError, Context, Direction, Json
from codec.tracing import Span, Trace, trace

_PATH_STEPS = re.compile(r"\[(\d+)\]|([^.\[]+)")


@dataclass(frozen=True, slots=True)
class Explanation:
    """The result of `codec.explain`: a frame's fields, and any reason why it does not decode."""

    #: `name`, `offset`, `length`, `hex`, `value` and `meaning` of each field. They cover every byte once.
    fields: list[Json]
    warnings: list[str]
    #: Why the frame does not decode, if it does not.
    errors: list[str]
    #: The offset of the first byte that could not be read, or None if the layout fits.
    stopped_at: int | None


def explain_frame(protocol: Codec, payload: bytes, direction: Direction, context: Context) -> Explanation:
    """Trace the frame through its schema, and add the meaning of each field from the decoded data."""
    data: Json = {}
    warnings: list[str] = []
    errors: list[str] = []
    try:
        decoded = protocol.decode(payload, direction, context)
        data, warnings = decoded.data, decoded.warnings
    except CodecError as error:
        errors = error.errors
    try:
        traced = trace(protocol.layout(payload, direction, context), payload)
    except CodecError as error:
        traced = Trace(error=error)

    spans = _with_gaps(traced.spans)
    end = spans[-1].end if spans else 0
    if end < len(payload):
        spans.append(Span("unread" if traced.error else "separator", end, len(payload), None))
    if traced.error:
        errors = errors or traced.error.errors
        warnings = [*warnings, f"reading stopped at byte {end}: {traced.error}"]
    elif errors:
        warnings = [f"the frame was read, but does not decode: {'; '.join(errors)}"]
    fields = [
        {
            "name": span.name,
            "offset": span.start,
            "length": span.end - span.start,
            "hex": payload[span.start : span.end].hex(),
            "value": _as_json(span.value),
            "meaning": (protocol.meaning(span.name, data) or _quantity(span.name, data)) if data else None,
        }
        for span in spans
    ]
    return Explanation(fields, warnings, errors, end if traced.error else None)


def _with_gaps(spans: list[Span]) -> list[Span]:
    """Add a "separator" span for each gap, such as the spaces and commas of a text protocol."""
    covering: list[Span] = []
    for span in spans:
        end = covering[-1].end if covering else 0
        if end < span.start:
            covering.append(Span("separator", end, span.start, None))
        covering.append(span)
    return covering


def _quantity(name: str, data: Json) -> str | None:
    """Describe a field named `raw` by the `value` and `unit`, or the `percent`, decoded beside it."""
    *steps, last = [int(index) if index else key for index, key in _PATH_STEPS.findall(name)]
    if last != "raw":
        return None
    parent: Any = data
    try:
        for step in steps:
            parent = parent[step]
        value, unit, percent = parent.get("value"), parent.get("unit"), parent.get("percent")
    except (LookupError, TypeError, AttributeError):
        return None
    if value is not None:
        return f"{value} {unit}" if isinstance(unit, str) else str(value)
    return None if percent is None else f"{percent} % of the span"


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items() if not str(key).startswith("_")}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)
