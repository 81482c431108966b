"""Split a WDR-PRO socket stream into frames."""

import construct as c

from codec.base import Direction
from codec.framing import Framer, Verdict
from codec.wdpro.bodies import MAX_TRANSMITTERS, ZERO_ADDRESS
from codec.wdpro.frames import FRAMES, PREAMBLE, SIZE, TYPES

_PREAMBLE = PREAMBLE.build({})
_SHORTEST = len(FRAMES["downlink"].build({"type": "request", "command": "list_transmitters"}))
_FULL_LIST = {
    "type": "response",
    "command": "list_transmitters",
    "status": "ok",
    "transmitters": [{"ieee_address": ZERO_ADDRESS}] * MAX_TRANSMITTERS,
}


class WdproFramer(Framer):
    """A framer that checks only the header, so that a frame with a faulty body can still be recorded."""

    max_length = len(FRAMES["uplink"].build(_FULL_LIST))

    def __init__(self, direction: Direction = "uplink") -> None:
        super().__init__()
        self._header = c.Sequence(PREAMBLE, SIZE, c.Peek(TYPES[direction]))
        self._header_length = self._header.sizeof()

    def measure(self, head: bytes) -> int | Verdict:
        if not _PREAMBLE.startswith(head[: len(_PREAMBLE)]):
            return Verdict.NOISE
        if len(head) <= self._header_length:
            return Verdict.NEED_MORE
        _, size, kind = self._header.parse(head)
        length: int = self._header_length + size
        if kind is None or not _SHORTEST <= length <= self.max_length:
            return Verdict.NOISE
        return length if len(head) >= length else Verdict.NEED_MORE
