"""A frame's position in its device's history."""

from dataclasses import dataclass, field


# It is not frozen, because a frozen dataclass takes three times as long to create, and a frame needs dozens.
@dataclass(order=True, unsafe_hash=True, slots=True)
class Position:
    """Positions compare by the sender's sequence first, and then by the order of arrival."""

    #: A number that rises with the sender's own sequence. It is the frame's time, unless that would
    #: break the order.
    sequence_key: int
    #: Counts the device's frames in their order of arrival.
    ordinal: int
    #: The frame's time by some clock. It is not used for ordering.
    time: int = field(compare=False)

    @classmethod
    def at(cls, sequence_key: int, ordinal: int) -> "Position":
        """Return a position that belongs to no frame, such as that of an operator's change."""
        return cls(sequence_key, ordinal, sequence_key)

    @property
    def is_known(self) -> bool:
        """False for a frame that is known to be late, but not where it belongs. Its sequence key is 0."""
        return self.sequence_key != 0

    @property
    def key(self) -> tuple[int, int]:
        return self.sequence_key, self.ordinal
