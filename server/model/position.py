"""A frame's place in its device's history."""

from dataclasses import dataclass, field


# Not frozen, which would make each three times as costly, and a frame needs dozens.
@dataclass(order=True, unsafe_hash=True, slots=True)
class Position:
    #: Rises with the sender's own sequence. It is the frame's time, unless that would break the order.
    sequence_key: int
    #: Counts the device's frames in their order of arrival.
    ordinal: int
    #: When it happened by someone's clock, which orders nothing.
    time: int = field(compare=False)

    @classmethod
    def at(cls, place: int, ordinal: int) -> "Position":
        """A point between frames."""
        return cls(place, ordinal, place)

    @property
    def key(self) -> tuple[int, int]:
        return self.sequence_key, self.ordinal
