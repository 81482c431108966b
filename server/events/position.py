"""A frame's place in its device's history."""

from typing import NamedTuple


class Position(NamedTuple):
    """A place in a device's own history: by the frame's time, then by its order of arrival."""

    time: int
    ordinal: int
