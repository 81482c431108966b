"""Split a byte stream into DCON lines."""

from codec.base import Direction
from codec.dcon.frames import REFUSALS, REPLIES, REPLY_DELIMITER, REQUEST, REQUEST_DELIMITER
from codec.schema import fits
from codec.text_constructs import LineFramer


class DconFramer(LineFramer):
    """A framer for DCON lines.

    With `checksum`, a line with a wrong or missing checksum is discarded as noise, as the module itself does.
    """

    max_length = 64  # The longest line, all channels with a checksum, takes 47.

    def __init__(self, direction: Direction, checksum: bool = False) -> None:
        super().__init__()
        uplink = direction == "uplink"
        self.initials = (REPLY_DELIMITER if uplink else REQUEST_DELIMITER).initials
        self._schemas = [*REPLIES, *REFUSALS.values()] if uplink else [REQUEST]
        self._checksum = checksum

    def accepts(self, frame: bytes) -> bool:
        return any(fits(schema, frame, checksum=self._checksum) for schema in self._schemas)
