"""The schemas of the three framings: RTU, ASCII and TCP."""

from typing import Any

import construct as c

from codec.base import Direction
from codec.constructs import HexPart, Inline, Named, Record
from codec.modbus.checksums import crc, lrc
from codec.modbus.fields import Limited, Sized, WithChecksum
from codec.modbus.messages import UNIT, message
from codec.modbus.tables import MAX_PDU_BYTES

CRC_BYTES, _LRC_BYTES = len(crc(b"")), len(lrc(b""))
MESSAGE_SIZES = range(UNIT.sizeof() + 1, UNIT.sizeof() + MAX_PDU_BYTES + 1)
ASCII_START, ASCII_END = b":", b"\r\n"

_TCP_IDS = ("transaction_id" / c.Int16ub, "protocol_id" / c.Rebuild(Limited(c.Int16ub, range(1)), 0))
_TCP_LENGTH = "length" / Limited(c.Int16ub, MESSAGE_SIZES)
#: The start of a TCP frame, up to and including its length field.
TCP_PREFIX = Record(*_TCP_IDS, _TCP_LENGTH)

MAX_RTU_BYTES = MESSAGE_SIZES[-1] + CRC_BYTES
MAX_ASCII_BYTES = len(ASCII_START + ASCII_END) + 2 * (MESSAGE_SIZES[-1] + _LRC_BYTES)
MAX_TCP_BYTES = TCP_PREFIX.sizeof() + MESSAGE_SIZES[-1]


class _LineEnd(c.Adapter):  # type: ignore[misc]
    """CR LF, or any part of it. Frames that are copied from a log or a terminal often lack some of it."""

    def _decode(self, found: bytes, context: Any, path: str) -> bytes:
        if found not in ASCII_END:
            raise c.ValidationError("must be one CR LF", path=path)
        return found

    def _encode(self, end: bytes, context: Any, path: str) -> bytes:
        return end


def _digit_count(context: Any) -> int:
    return len(context._io.getvalue().rstrip(ASCII_END)) - len(ASCII_START)


def _rtu(direction: Direction | None) -> c.Construct:
    return WithChecksum(message(direction, CRC_BYTES), "crc", crc)


def _ascii(direction: Direction | None) -> c.Construct:
    return Record(
        "start" / c.Rebuild(Named(c.Int8ub, {ord(ASCII_START): ":"}, closed=True), ":"),
        "message" / Inline(HexPart(WithChecksum(message(direction, _LRC_BYTES), "lrc", lrc), _digit_count)),
        "end" / c.Rebuild(_LineEnd(c.GreedyBytes), ASCII_END),
    )


def _tcp(direction: Direction | None) -> c.Construct:
    content = "message" / Inline(message(direction, 0))
    return Record(*_TCP_IDS, "message" / Inline(Sized(_TCP_LENGTH, MESSAGE_SIZES, content)))


#: A framing's schema for each direction. The schema under None checks only the framing.
Schemas = dict[Direction | None, c.Construct]
_DIRECTIONS: tuple[Direction | None, ...] = ("uplink", "downlink", None)
RTU: Schemas = {direction: _rtu(direction) for direction in _DIRECTIONS}
ASCII: Schemas = {direction: _ascii(direction) for direction in _DIRECTIONS}
TCP: Schemas = {direction: _tcp(direction) for direction in _DIRECTIONS}
