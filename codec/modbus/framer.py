"""Split Modbus streams into frames.

A correctly framed message with invalid content, such as a count of 0, is still returned as a frame, because a
server has to answer it.
"""

import construct as c

from codec.base import CodecError, Direction, Json
from codec.constructs import Inline
from codec.framing import Framer, Verdict
from codec.modbus import frames
from codec.modbus.checksums import crc
from codec.modbus.fields import Sized
from codec.modbus.messages import SUB_FUNCTION, VALUE, bodies
from codec.modbus.tables import FUNCTION_CODES, LOOP_BACK, VALUE_SUB_FUNCTIONS
from codec.schema import parse

# The unit and the function code.
_HEADER = frames.MESSAGE_SIZES[0]
_DIAGNOSTICS = FUNCTION_CODES["diagnostics"]
_SUB_FUNCTION_END = _HEADER + SUB_FUNCTION.sizeof()
_ONE_WORD_DIAGNOSTICS = _SUB_FUNCTION_END + VALUE.sizeof() + frames.CRC_BYTES


def _shape(body: c.Struct) -> tuple[int, range | None]:
    """Return the size of a message's fixed part, and the allowed byte counts if that part ends in one."""
    fixed = _HEADER
    for member in body.subcons:
        field = member.subcon.subcon if isinstance(member.subcon, Inline) else member.subcon
        if isinstance(field, Sized):
            return fixed + field.size.sizeof(), field.allowed
        fixed += field.sizeof()
    return fixed, None


def _shapes(direction: Direction) -> dict[int, tuple[int, range | None]]:
    return {
        FUNCTION_CODES[function] if isinstance(function, str) else function: _shape(body)
        for function, body in bodies(direction).items()
        if function != "diagnostics"
    }


_SHAPES = {"uplink": _shapes("uplink"), "downlink": _shapes("downlink")}


def _try_parse(schema: c.Construct, content: bytes) -> Json | None:
    try:
        return dict(parse(schema, content))
    except CodecError:
        return None


def _is_crc_valid(frame: bytes) -> bool:
    return crc(frame[: -frames.CRC_BYTES]) == frame[-frames.CRC_BYTES :]


class ModbusFramer(Framer):
    """The base class of the three Modbus framers."""

    def __init__(self, direction: Direction = "uplink") -> None:
        super().__init__()
        self.direction = direction
        self._request = b""

    def expect(self, request: bytes | None) -> None:
        """Set the outstanding request. Only RTU needs it, because the other framings state their length."""
        self._request = request or b""


class RtuFramer(ModbusFramer):
    """A framer for RTU that uses lengths and the CRC. Adapters and tunnels do not keep the gaps between
    frames.

    The length of an unknown function's frame is not known. `settle` returns such a frame only if nothing else
    arrived since the previous silence. Searching for a matching CRC would turn noise into frames.
    """

    max_length = frames.MAX_RTU_BYTES

    def __init__(self, direction: Direction = "uplink") -> None:
        super().__init__(direction)
        self._shapes = _SHAPES[direction]
        #: The bytes received since the last silence, or None once they cannot be a single frame.
        self._burst: bytes | None = b""

    def expect(self, request: bytes | None) -> None:
        super().expect(request)
        # A request is sent only when the line is silent.
        self._burst = b""

    def measure(self, head: bytes) -> int | Verdict:
        if len(head) < _HEADER:
            return Verdict.NEED_MORE
        for length in self._lengths(head):
            if length > self.max_length:
                break
            if length > len(head):
                return Verdict.NEED_MORE
            if _is_crc_valid(head[:length]):
                return length
        return Verdict.NOISE

    def feed(self, data: bytes) -> list[bytes]:
        found = super().feed(data)
        if self._burst is not None:
            self._burst = (
                None if found or len(self._burst) + len(data) > self.max_length else self._burst + data
            )
        return found

    def settle(self) -> list[bytes]:
        burst, self._burst = self._burst, b""
        if burst and self._ends_by_silence(burst):
            self.reset()
            self.discarded -= len(burst)
            return [burst]
        return super().settle()

    def reset(self) -> None:
        super().reset()
        self._burst = b""

    def _lengths(self, head: bytes) -> range | list[int]:
        """Return the lengths that this frame may have, shortest first.

        If too few bytes have arrived to know, return a length that `head` has not reached yet.
        """
        if head[1] == _DIAGNOSTICS:
            if len(head) < _SUB_FUNCTION_END or SUB_FUNCTION.parse(head[_HEADER:]) != LOOP_BACK:
                return [_ONE_WORD_DIAGNOSTICS]
            if self._request.startswith(head[:_SUB_FUNCTION_END]):
                return [len(self._request)]
            return range(_ONE_WORD_DIAGNOSTICS, self.max_length + 1, VALUE.sizeof())
        if head[1] not in self._shapes:
            return []
        fixed, byte_counts = self._shapes[head[1]]
        if byte_counts is None or len(head) < fixed:
            return [fixed + frames.CRC_BYTES]
        byte_count = head[fixed - 1]
        # A malformed reply needs no answer, so waiting for its end would only delay the next frame.
        if self.direction == "uplink" and byte_count not in byte_counts:
            return []
        return [fixed + byte_count + frames.CRC_BYTES]

    def _ends_by_silence(self, burst: bytes) -> bool:
        """Return whether the burst is one valid frame whose length only the silence can show."""
        message = _try_parse(frames.RTU[self.direction], burst)
        if message is None or burst[1] in self._shapes or message.get("sub_function") in VALUE_SUB_FUNCTIONS:
            return False
        # If an echo's CRC ends in 00, the echo without its last byte also has a valid CRC.
        return not (message.get("sub_function") == LOOP_BACK and self._request.startswith(burst))


class AsciiFramer(ModbusFramer):
    """A framer for ASCII. A frame runs from a colon to the next LF, and must have a valid LRC.

    Another colon starts a new frame.
    """

    max_length = frames.MAX_ASCII_BYTES

    def measure(self, head: bytes) -> int | Verdict:
        if not head.startswith(frames.ASCII_START):
            return Verdict.NOISE
        length = head.find(frames.ASCII_END[-1]) + 1
        if not length:
            return Verdict.NOISE if frames.ASCII_START in head[1:] else Verdict.NEED_MORE
        return length if _try_parse(frames.ASCII[None], head[:length]) else Verdict.NOISE


class TcpFramer(ModbusFramer):
    """A framer for TCP that uses the length in the header.

    There is no checksum, so a client should reconnect when `discarded` increases.
    """

    max_length = frames.MAX_TCP_BYTES
    _prefix_size: int = frames.TCP_PREFIX.sizeof()

    def measure(self, head: bytes) -> int | Verdict:
        if len(head) < self._prefix_size:
            return Verdict.NEED_MORE
        prefix = _try_parse(frames.TCP_PREFIX, head[: self._prefix_size])
        if prefix is None:
            return Verdict.NOISE
        length: int = self._prefix_size + prefix["length"]
        return length if length <= len(head) else Verdict.NEED_MORE
