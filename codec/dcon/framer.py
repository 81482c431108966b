"""DCON lines out of a byte stream."""

from codec.base import Direction
from codec.dcon.frames import REFUSALS, REPLIES, REPLY_DELIMITER, REQUEST, REQUEST_DELIMITER
from codec.schema import fits
from codec.text_constructs import LineFramer


class DconFramer(LineFramer):
    """With `checksum`, a line whose checksum is wrong or missing is noise, as it is to the module."""

    max_length = 64  # The longest line, all channels with a checksum, takes 47.

    def __init__(self, direction: Direction, checksum: bool = False) -> None:
        super().__init__()
        uplink = direction == "uplink"
        self.initials = (REPLY_DELIMITER if uplink else REQUEST_DELIMITER).initials
        self._schemas = [*REPLIES, *REFUSALS.values()] if uplink else [REQUEST]
        self._checksum = checksum

    def accepts(self, frame: bytes) -> bool:
        return any(fits(schema, frame, checksum=self._checksum) for schema in self._schemas)
