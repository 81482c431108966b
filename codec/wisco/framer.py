"""Split a byte stream into Wisco ASCII lines."""

from codec.base import Direction
from codec.schema import fits
from codec.text_constructs import LineFramer
from codec.wisco.frames import ANY_REQUEST, HEADER, REPLY, START


class WiscoFramer(LineFramer):
    """A framer for Wisco lines.

    Any line that is addressed to a station counts as a downlink, because a logger must answer a bad command
    with an error.
    """

    max_length = 1024  # Room for 25 numbers of the greatest length, with spaces.

    def __init__(self, direction: Direction) -> None:
        super().__init__()
        self._schema, first = (REPLY, HEADER) if direction == "uplink" else (ANY_REQUEST, START)
        self.initials = first.initials

    def accepts(self, frame: bytes) -> bool:
        return fits(self._schema, frame, decimal_station=False)  # Decimal digits are hex digits too.
