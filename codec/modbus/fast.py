"""The fast path for RTU replies that carry registers.

It sits behind one interface: `parse_frame` accepts every Modbus frame, and callers do not choose between the
fast and the plain parser. The layouts are learned from the schema. Once the schema has parsed a reply, a
later frame with the same length and header has the same fields, so only its CRC is checked and its registers
are unpacked. Every other frame, including every faulty one, is parsed by the schema.
"""

import struct

import construct as c

from codec.base import Json
from codec.modbus.frames import CRC_BYTES, RTU
from codec.modbus.messages import REGISTER
from codec.schema import parse

_SCHEMA = RTU["uplink"]
_MAX_CACHED_LAYOUTS = 4096


class RegisterReplies:
    """A parser for RTU replies that caches the layout of each register reply that it has seen."""

    def __init__(self) -> None:
        #: The header fields and register layout, keyed by the frame's length and its bytes before the
        #: registers.
        self._layouts: dict[tuple[int, bytes], tuple[Json, struct.Struct]] = {}
        self._start = 0

    def parse(self, payload: bytes) -> Json:
        start = self._start
        cached = self._layouts.get((len(payload), payload[:start]))
        if cached and _SCHEMA.compute(payload[:-CRC_BYTES]) == payload[-CRC_BYTES:]:
            return {**cached[0], "registers": list(cached[1].unpack_from(payload, start))}
        message: Json = parse(_SCHEMA, payload)
        if "registers" in message:
            self._learn(payload, message)
        return message

    def _learn(self, payload: bytes, message: Json) -> None:
        order, letter = REGISTER.fmtstr
        layout = struct.Struct(f"{order}{len(message['registers'])}{letter}")
        self._start = start = len(payload) - CRC_BYTES - layout.size
        if len(self._layouts) >= _MAX_CACHED_LAYOUTS:
            self._layouts.clear()
        self._layouts[len(payload), payload[:start]] = message | {"registers": None}, layout


_RTU_REPLIES = RegisterReplies()


def parse_frame(schema: c.Construct, payload: bytes) -> Json:
    """Parse a frame of any framing and direction, with the same result and errors as `schema.parse`."""
    message: Json = _RTU_REPLIES.parse(payload) if schema is _SCHEMA else parse(schema, payload)
    return message
