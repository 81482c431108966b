"""RTU replies of registers without the interpreter.

A frame that starts like one which the schema has read, and is as long, has the same fields.
"""

import struct

from codec.base import Json
from codec.modbus.frames import CRC_BYTES, RTU
from codec.modbus.messages import REGISTER
from codec.schema import parse

_SCHEMA = RTU["uplink"]
_MOST_SHAPES = 4096


class RegisterReplies:
    def __init__(self) -> None:
        #: By the frame's length and its bytes before the registers.
        self._shapes: dict[tuple[int, bytes], tuple[Json, struct.Struct]] = {}
        self._start = 0

    def parse(self, payload: bytes) -> Json:
        start = self._start
        shape = self._shapes.get((len(payload), payload[:start]))
        if shape and _SCHEMA.compute(payload[:-CRC_BYTES]) == payload[-CRC_BYTES:]:
            return {**shape[0], "registers": list(shape[1].unpack_from(payload, start))}
        message: Json = parse(_SCHEMA, payload)
        if "registers" in message:
            self._learn(payload, message)
        return message

    def _learn(self, payload: bytes, message: Json) -> None:
        order, letter = REGISTER.fmtstr
        layout = struct.Struct(f"{order}{len(message['registers'])}{letter}")
        self._start = start = len(payload) - CRC_BYTES - layout.size
        if len(self._shapes) >= _MOST_SHAPES:
            self._shapes.clear()
        self._shapes[len(payload), payload[:start]] = message | {"registers": None}, layout
