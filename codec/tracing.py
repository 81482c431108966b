"""Which bytes each named field of a schema read."""

import copy
from dataclasses import dataclass, field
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


def trace(layout: Layout, payload: bytes) -> Trace:
    result = Trace()
    try:
        schema.parse(_watched(layout.schema, result.spans), payload, **layout.params)
    except CodecError as error:
        result.error = error
    return result


def _watched(node: Any, spans: list[Span]) -> Any:
    """A copy of a schema that reports to `spans`. The original stays fast and safe to share."""
    if isinstance(node, c.Renamed):
        return _Watcher(node.subcon, node.name, spans)
    if isinstance(node, c.Construct):
        twin = copy.copy(node)
        if isinstance(node, c.Array | c.GreedyRange | c.RepeatUntil | Repeated):
            twin.subcon = _Watcher(node.subcon, None, spans, adds_index=not isinstance(node, Repeated))
        else:
            vars(twin).update({name: _watched(member, spans) for name, member in vars(node).items()})
        return twin
    if type(node) in (list, tuple):
        return type(node)(_watched(member, spans) for member in node)
    if type(node) is dict:
        return {key: _watched(member, spans) for key, member in node.items()}
    return node


class _Watcher(c.Renamed):  # type: ignore[misc]
    """Stands in for a named field or a list's item. It copies only the branches that a frame takes."""

    def __init__(
        self, subcon: c.Construct, name: str | None, spans: list[Span], adds_index: bool = False
    ) -> None:
        super().__init__(subcon, name)
        self._step = f"{schema.STEP}{name}" if name else ""
        self._adds_index = adds_index
        self._spans = spans

    def _parse(self, stream: Any, context: Any, path: str) -> Any:
        path += f"[{context._index}]" if self._adds_index else self._step
        # Bit fields read from a stream of their own, and are shown together as their byte's value.
        if not isinstance(stream, schema.FrameReader):
            return self.subcon._parsereport(stream, context, path)
        start = stream.frame_offset
        self._forget_beyond(start)
        value = _watched(self.subcon, self._spans)._parsereport(stream, context, path)
        end = stream.frame_offset
        self._forget_beyond(end)
        if end > start and not (self._spans and self._spans[-1].end > start):
            self._spans.append(Span(schema.field_name(path), start, end, value))
        return value

    def _forget_beyond(self, offset: int) -> None:
        """What was read past the present offset was a look ahead, or an alternative that failed."""
        while self._spans and self._spans[-1].end > offset:
            self._spans.pop()
