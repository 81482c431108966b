"""A device's state as named facts.

Each fact keeps the position of the frame that it came from, so a late frame cannot overwrite a newer fact.
Frames can therefore be applied in any order, and more than once.
"""

from typing import Any, NamedTuple

from server.base import clock
from server.model.position import Position

#: Facts by name. Each is `[sequence key, ordinal, value]`, followed by its time if that is not its key.
StoredFacts = dict[str, list[Any]]


class Fact(NamedTuple):
    position: Position
    value: Any

    @property
    def time(self) -> str:
        return clock.rfc3339(self.position.time)


class Facts:
    """Reads and changes stored facts in place."""

    def __init__(self, document: StoredFacts) -> None:
        self._document = document

    def remember(self, name: str, position: Position, value: Any) -> None:
        """Set a fact, unless it is already known from a later frame."""
        known, key, ordinal = self._document.get(name), position.sequence_key, position.ordinal
        # An equal position means the same frame, decoded again.
        if known is None or (known[0], known[1]) <= (key, ordinal):
            self._document[name] = stored = [key, ordinal, value]
            if position.time != key:
                stored.append(position.time)

    def forget(self, name: str) -> None:
        self._document.pop(name, None)

    def get(self, name: str) -> Fact | None:
        return _fact_of(stored) if (stored := self._document.get(name)) else None

    def is_after(self, name: str, position: Position) -> bool:
        """Return whether the fact is known, and comes from a frame after this position."""
        return name in self._document and self.order_of(name) > position.key

    def is_from(self, name: str, position: Position) -> bool:
        """Return whether a known fact comes from the frame at this position."""
        return self.order_of(name) == position.key

    def order_of(self, name: str) -> tuple[int, int]:
        """Return the `Position.key` of a known fact."""
        known = self._document[name]
        return known[0], known[1]

    def has_any_from(self, position: Position) -> bool:
        """Return whether any fact comes from the frame at this position, or from one of its samples."""
        return any(known[1] == position.ordinal for known in self._document.values())

    def has_any_before(self, position: Position) -> bool:
        return any((known[0], known[1]) < position.key for known in self._document.values())

    def until(self, position: Position) -> StoredFacts:
        """Return a copy without the facts that come from frames after this position."""
        return {name: stored for name, stored in self._document.items() if not self.is_after(name, position)}

    def value(self, name: str) -> Any:
        """Return the fact's value, or None if it is not known."""
        return stored[2] if (stored := self._document.get(name)) else None

    def starting_with(self, prefix: str) -> list[Fact]:
        """Return the facts whose names have this prefix, sorted by name."""
        names = sorted(name for name in self._document if name.startswith(prefix))
        return [_fact_of(self._document[name]) for name in names]


def _fact_of(stored: list[Any]) -> Fact:
    time = stored[3] if len(stored) > 3 else stored[0]
    return Fact(Position(stored[0], stored[1], time), stored[2])
