"""Record which bytes each named field of a schema reads."""

import copy
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import construct as c

from codec import schema
from codec.base import CodecError, Layout
from codec.constructs import Repeated


@dataclass
class Span:
    """A field, its parsed value, and the range of bytes that it occupies."""

    name: str
    start: int
    end: int
    value: Any


@dataclass
class Trace:
    """The fields that were parsed, and the error that stopped the parser, if any."""

    #: The innermost named fields and list items, in the frame's order. None overlap.
    spans: list[Span] = field(default_factory=list)
    error: CodecError | None = None


_spans: ContextVar[list[Span]] = ContextVar("spans")


def trace(layout: Layout, payload: bytes) -> Trace:
    """Parse a frame, and record the span of each field."""
    result = Trace()
    outer = _spans.set(result.spans)
    try:
        schema.parse(_traced_schema(layout.schema), payload, **layout.params)
    except CodecError as error:
        result.error = error
    finally:
        _spans.reset(outer)
    return result


def _traced(node: Any) -> Any:
    """Return a copy of a schema that records its spans. The original is unchanged, so it stays fast."""
    if isinstance(node, c.Renamed):
        return _SpanRecorder(node.subcon, node.name)
    if isinstance(node, c.Construct):
        duplicate = copy.copy(node)
        if isinstance(node, c.Array | c.GreedyRange | c.RepeatUntil | Repeated):
            duplicate.subcon = _SpanRecorder(node.subcon, None, adds_index=not isinstance(node, Repeated))
        else:
            vars(duplicate).update({name: _traced(member) for name, member in vars(node).items()})
        return duplicate
    if type(node) in (list, tuple):
        return type(node)(map(_traced, node))
    if type(node) is dict:
        return {key: _traced(member) for key, member in node.items()}
    return node


_traced_schema = lru_cache(maxsize=64)(_traced)


class _SpanRecorder(c.Renamed):  # type: ignore[misc]
    """A wrapper that records the span of a named field or a list item.

    It copies its subcon on first use, so only the branches that frames really take are copied.
    """

    def __init__(self, subcon: c.Construct, name: str | None, adds_index: bool = False) -> None:
        super().__init__(subcon, name)
        self._step = f"{schema.STEP}{name}" if name else ""
        self._adds_index = adds_index
        self._traced_subcon: c.Construct | None = None

    def _parse(self, stream: Any, context: Any, path: str) -> Any:
        path += f"[{context._index}]" if self._adds_index else self._step
        # Bit fields read from a stream of their own, and are shown together as their byte's value.
        if not isinstance(stream, schema.FrameReader):
            return self.subcon._parsereport(stream, context, path)
        if self._traced_subcon is None:
            self._traced_subcon = _traced(self.subcon)
        spans, start = _spans.get(), stream.frame_offset
        _drop_spans_after(spans, start)
        value = self._traced_subcon._parsereport(stream, context, path)
        end = stream.frame_offset
        _drop_spans_after(spans, end)
        if end > start and not (spans and spans[-1].end > start):
            spans.append(Span(schema.field_name(path), start, end, value))
        return value


def _drop_spans_after(spans: list[Span], offset: int) -> None:
    """Drop the spans that end after `offset`. They came from a look-ahead or a failed alternative."""
    while spans and spans[-1].end > offset:
        spans.pop()
