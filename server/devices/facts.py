"""A device's state as named facts. Each keeps the position of its frame, so no late frame can undo it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from codec.base import Json
from server.base import clock
from server.events.position import Position


class Fact(NamedTuple):
    position: Position
    value: Any

    @property
    def time(self) -> str:
        return clock.rfc3339(self.position.time)


class Facts:
    """A view that changes the JSON document which it was given."""

    def __init__(self, document: Json) -> None:
        self._document = document

    def remember(self, name: str, position: Position, value: Any) -> None:
        known = self._document.get(name)
        # An equal position is the same frame, derived again.
        if known is None or (known[0], known[1]) <= position.key:
            dated = [] if position.time == position.place else [position.time]
            self._document[name] = [*position.key, value, *dated]

    def get(self, name: str) -> Fact | None:
        if name not in self._document:
            return None
        place, ordinal, value, *dated = self._document[name]
        return Fact(Position(place, ordinal, dated[0] if dated else place), value)

    def is_after(self, name: str, position: Position) -> bool:
        known = self._document.get(name)
        return known is not None and (known[0], known[1]) > position.key

    def is_from(self, name: str, position: Position) -> bool:
        return self.order_of(name) == position.key

    def order_of(self, name: str) -> tuple[int, int]:
        place, ordinal, *_ = self._document[name]
        return place, ordinal

    def has_any_before(self, position: Position) -> bool:
        return any((known[0], known[1]) < position.key for known in self._document.values())

    def value(self, name: str) -> Any:
        fact = self.get(name)
        return fact.value if fact else None

    def starting_with(self, prefix: str) -> Iterator[Fact]:
        for name in sorted(name for name in self._document if name.startswith(prefix)):
            if fact := self.get(name):
                yield fact
