"""The points as input registers, and the reply to each request."""

import math
import time
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from codec.base import CodecError, Json
from codec.modbus.frames import TCP, TCP_PREFIX
from codec.modbus.messages import REGISTER
from codec.modbus.points import MAX_AGE_MINUTES, POINT_REGISTERS, build_point, first_slot_of
from codec.modbus.tables import EXCEPTION_CODES, EXCEPTION_FLAG, FUNCTION_CODES, LAST_ADDRESS
from codec.schema import build, parse
from integrations.outputs.points import Point

#: The texts that have a number. A lamp's states are among them.
_STATES = {"off": 0, "on": 1, "flashing": 2}
_READ = "read_input_registers"
#: A frame starts with its transaction ID, which the reply repeats.
ID_BYTES: int = TCP_PREFIX.transaction_id.sizeof()
_MAX_PLANS = 8192


class _Entry:
    """One version of a point. Its registers are built when they are read, and again when its age changes."""

    __slots__ = ("_built", "_point")

    def __init__(self, point: Point | None) -> None:
        self._point = point
        #: The registers, and the times between which they are right.
        self._built = b"", math.inf, math.inf

    def registers(self, now: float) -> bytes:
        content, start, end = self._built
        if not start <= now < end:
            content, _, _ = self._built = self._build(now)
        return content

    def _build(self, now: float) -> tuple[bytes, float, float]:
        point = self._point
        if point is None:
            return build_point(None, "invalid", MAX_AGE_MINUTES), -math.inf, math.inf
        number = _STATES.get(point.value) if isinstance(point.value, str) else point.value
        if point.time is None:
            return build_point(number, point.quality, MAX_AGE_MINUTES), -math.inf, math.inf
        minutes = int((now - point.time) // 60)
        start = point.time + 60 * minutes
        return build_point(number, point.quality, minutes), start, start + 60


_UNASSIGNED = _Entry(None)


class _Plan(NamedTuple):
    """How to answer a request."""

    #: The reply between its transaction ID and its registers.
    head: bytes
    slots: range = range(0)
    #: The part of those slots' bytes that was asked for.
    part: slice = slice(0)


class Registers:
    """Any number of threads may read while one updates. A read takes each point whole, in one step."""

    def __init__(self) -> None:
        self._entries: dict[int, _Entry] = {}

    def update(self, points: Iterable[Point]) -> None:
        for point in points:
            self._entries[point.slot] = _Entry(point)

    def answer(self, request: bytes) -> bytes:
        """Return the reply to a whole frame. Raise CodecError if it is not Modbus TCP."""
        head, slots, part = _plan(request[ID_BYTES:])
        entries, now = self._entries, time.time()
        content = b"".join([entries.get(slot, _UNASSIGNED).registers(now) for slot in slots])
        return request[:ID_BYTES] + head + content[part]


@lru_cache(_MAX_PLANS)
def _plan(without_id: bytes) -> _Plan:
    """Work out the answer with the schemas. It is kept, because a client repeats its requests for ever."""
    frame = bytes(ID_BYTES) + without_id
    header = parse(TCP[None], frame)
    if (first_slot := first_slot_of(header["unit"])) is None:
        return _refusal(header, "gateway_path_unavailable")
    if header["function"] != _READ:
        return _refusal(header, "illegal_function")
    try:
        request = parse(TCP["downlink"], frame)
    except CodecError:
        return _refusal(header, "illegal_data_value")
    address, count = request["address"], request["count"]
    if address + count - 1 > LAST_ADDRESS:
        return _refusal(header, "illegal_data_address")
    size, start = count * REGISTER.sizeof(), address % POINT_REGISTERS * REGISTER.sizeof()
    reply = build(TCP["uplink"], header | {"registers": [0] * count})
    first, last = (first_slot + register // POINT_REGISTERS for register in (address, address + count - 1))
    return _Plan(reply[ID_BYTES:-size], range(first, last + 1), slice(start, start + size))


def _refusal(header: Json, exception: str) -> _Plan:
    function = (FUNCTION_CODES.get(header["function"]) or header["function"]) | EXCEPTION_FLAG
    reply = header | {"function": function, "exception_code": EXCEPTION_CODES[exception]}
    return _Plan(build(TCP["uplink"], reply)[ID_BYTES:])
