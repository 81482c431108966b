"""A device's state as named facts. Each keeps the position of its frame, so no late frame can undo it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from codec.base import Json
from server.base import clock
from server.model.position import Position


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
        known, place, ordinal = self._document.get(name), position.sequence_key, position.ordinal
        # An equal position is the same frame, derived again.
        if known is None or (known[0], known[1]) <= (place, ordinal):
            self._document[name] = kept = [place, ordinal, value]
            if position.time != place:
                kept.append(position.time)

    def get(self, name: str) -> Fact | None:
        return _fact_of(kept) if (kept := self._document.get(name)) else None

    def among(self, names: Iterable[str], chosen: Callable[[Any], bool] | None) -> list[Fact]:
        """Those of them that are known, and whose value is `chosen`."""
        known = filter(None, map(self._document.get, names))
        return [_fact_of(kept) for kept in known if chosen is None or chosen(kept[2])]

    def is_after(self, name: str, position: Position) -> bool:
        return name in self._document and self.order_of(name) > position.key

    def is_from(self, name: str, position: Position) -> bool:
        return self.order_of(name) == position.key

    def order_of(self, name: str) -> tuple[int, int]:
        known = self._document[name]
        return known[0], known[1]

    def has_any_before(self, position: Position) -> bool:
        return any((known[0], known[1]) < position.key for known in self._document.values())

    def value(self, name: str) -> Any:
        return kept[2] if (kept := self._document.get(name)) else None

    def starting_with(self, prefix: str) -> list[Fact]:
        if prefix not in "".join(self._document):  # As is usual, and quicker to see.
            return []
        return [
            fact for name in sorted(self._document) if name.startswith(prefix) and (fact := self.get(name))
        ]


def _fact_of(kept: list[Any]) -> Fact:
    return Fact(Position(kept[0], kept[1], kept[3] if len(kept) > 3 else kept[0]), kept[2])
