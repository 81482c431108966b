"""One device doing the work of another from a certain time on."""

from typing import NamedTuple


class Replacement(NamedTuple):
    id: int
    #: The ID of the successor.
    device: str
    predecessor: str
    time: int
