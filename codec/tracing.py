"""Which bytes each named field of a schema read."""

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
    name: str
    start: int
    end: int
    value: Any


@dataclass
class Trace:
    #: The innermost named fields and list items, in the frame's order. None overlap.
    spans: list[Span] = field(default_factory=list)
    error: CodecError | None = None


_spans: ContextVar[list[Span]] = ContextVar("spans")


def trace(layout: Layout, payload: bytes) -> Trace:
    result = Trace()
    outer = _spans.set(result.spans)
    try:
        schema.parse(_watched_schema(layout.schema), payload, **layout.params)
    except CodecError as error:
        result.error = error
    finally:
        _spans.reset(outer)
    return result


def _watched(node: Any) -> Any:
    """A copy of a schema that reports its spans. The original stays fast."""
    if isinstance(node, c.Renamed):
        return _Watcher(node.subcon, node.name)
    if isinstance(node, c.Construct):
        twin = copy.copy(node)
        if isinstance(node, c.Array | c.GreedyRange | c.RepeatUntil | Repeated):
            twin.subcon = _Watcher(node.subcon, None, adds_index=not isinstance(node, Repeated))
        else:
            vars(twin).update({name: _watched(member) for name, member in vars(node).items()})
        return twin
    if type(node) in (list, tuple):
        return type(node)(map(_watched, node))
    if type(node) is dict:
        return {key: _watched(member) for key, member in node.items()}
    return node


_watched_schema = lru_cache(maxsize=64)(_watched)


class _Watcher(c.Renamed):  # type: ignore[misc]
    """Stands in for a named field or a list's item. It copies only the branches that frames take."""

    def __init__(self, subcon: c.Construct, name: str | None, adds_index: bool = False) -> None:
        super().__init__(subcon, name)
        self._step = f"{schema.STEP}{name}" if name else ""
        self._adds_index = adds_index
        self._twin: c.Construct | None = None

    def _parse(self, stream: Any, context: Any, path: str) -> Any:
        path += f"[{context._index}]" if self._adds_index else self._step
        # Bit fields read from a stream of their own, and are shown together as their byte's value.
        if not isinstance(stream, schema.FrameReader):
            return self.subcon._parsereport(stream, context, path)
        if self._twin is None:
            self._twin = _watched(self.subcon)
        spans, start = _spans.get(), stream.frame_offset
        _forget_beyond(spans, start)
        value = self._twin._parsereport(stream, context, path)
        end = stream.frame_offset
        _forget_beyond(spans, end)
        if end > start and not (spans and spans[-1].end > start):
            spans.append(Span(schema.field_name(path), start, end, value))
        return value


def _forget_beyond(spans: list[Span], offset: int) -> None:
    """What was read past the present offset was a look ahead, or an alternative that failed."""
    while spans and spans[-1].end > offset:
        spans.pop()
