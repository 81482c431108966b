"""The `construct` field types of Modbus messages."""

import io
import struct
from collections.abc import Callable
from typing import Any

import construct as c

from codec.constructs import Part
from codec.schema import STEP, FrameReader

_BITS_OF_BYTE = [tuple(bool(byte >> bit & 1) for bit in range(8)) for byte in range(256)]


def _require(number: int, allowed: range, path: str) -> None:
    if number not in allowed:
        limits = f"{allowed[0]} to {allowed[-1]}" if len(allowed) > 1 else str(allowed[0])
        even = "an even number from " if allowed.step == 2 else ""
        raise c.ValidationError(f"is {number}, but must be {even}{limits}", path=path)


class Limited(c.SymmetricAdapter):  # type: ignore[misc]
    """A number that must be in the range `allowed`, both when parsing and when building."""

    def __init__(self, subcon: c.Construct, allowed: range) -> None:
        super().__init__(subcon)
        self.allowed = allowed

    def _decode(self, number: int, context: Any, path: str) -> int:
        _require(number, self.allowed, path)
        return number


class Sized(c.Construct):  # type: ignore[misc]
    """A size field followed by the `content` that it measures.

    In paths, both appear at the level of the member that holds them. `implied` returns the size that an
    earlier count field requires.
    """

    def __init__(
        self,
        size: c.Renamed,
        allowed: range,
        content: c.Renamed,
        implied: Callable[[Any], int] | None = None,
    ) -> None:
        super().__init__()
        self.size = size
        self.allowed = allowed
        self.content = Part(content, size=lambda context: context[size.name])
        self.implied = implied

    def _parse(self, stream: FrameReader, context: Any, path: str) -> Any:
        path = path.rpartition(STEP)[0]
        size = context[self.size.name] = self.size._parsereport(stream, context, path)
        size_path = f"{path}{STEP}{self.size.name}"
        if self.implied and size != (implied := self.implied(context)):
            raise c.ValidationError(f"is {size}, but the count requires {implied}", path=size_path)
        _require(size, self.allowed, size_path)
        return self.content._parse(stream, context, path)

    def _build(self, value: Any, stream: io.BytesIO, context: Any, path: str) -> Any:
        path, content = path.rpartition(STEP)[0], io.BytesIO()
        self.content._build(value, content, context, path)
        self.size._build(content.tell(), stream, context, path)
        stream.write(content.getvalue())
        return value


class Numbers(c.Array):  # type: ignore[misc]
    """An Array of plain numbers. It is unpacked in one step, unless it is truncated or being explained."""

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> list[int]:
        if isinstance(self.subcon, c.FormatField):
            count, start = self.count(context), stream.tell()
            size = count * self.subcon.length
            if len(content := stream.read(size)) == size:
                order, item = self.subcon.fmtstr
                return list(struct.unpack(f"{order}{count}{item}", content))
            stream.seek(start)
        return list(super()._parse(stream, context, path))

    def _build(self, numbers: list[int], stream: io.BytesIO, context: Any, path: str) -> list[int]:
        return [self.subcon._build(number, stream, context, path) for number in numbers]


class PackedBits(c.Adapter):  # type: ignore[misc]
    """Eight bits to a byte, lowest first. The last byte is filled with `spare_bits`, or else with zeros."""

    def _decode(self, content: bytes, context: Any, path: str) -> list[bool]:
        return [bit for byte in content for bit in _BITS_OF_BYTE[byte]]

    def _encode(self, bits: list[bool], context: Any, path: str) -> bytes:
        bits = [*bits, *context.get("spare_bits", ())]
        return sum(bit << index for index, bit in enumerate(bits)).to_bytes(
            bytes_for_bits(len(bits)), "little"
        )


def bytes_for_bits(count: int) -> int:
    return (count + 7) // 8


class Opaque(c.Adapter):  # type: ignore[misc]
    """Uninterpreted bytes as hex: all that remain except the last `leave`, and at most `max_bytes`."""

    def __init__(self, max_bytes: int, leave: int = 0) -> None:
        super().__init__(Part(c.GreedyBytes, leave=leave))
        self.max_bytes = max_bytes

    def _decode(self, content: bytes, context: Any, path: str) -> str:
        if len(content) > self.max_bytes:
            raise c.ValidationError(f"has {len(content)} bytes; the limit is {self.max_bytes}", path=path)
        return content.hex()

    def _encode(self, digits: str, context: Any, path: str) -> bytes:
        return bytes.fromhex(digits)


class WithChecksum(c.Subconstruct):  # type: ignore[misc]
    """A message followed by its checksum. The message must be at the start of its stream."""

    def __init__(self, subcon: c.Construct, name: str, compute: Callable[[bytes], bytes]) -> None:
        super().__init__(subcon)
        self.checksum = name / c.Bytes(len(compute(b"")))
        self.compute = compute

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> Any:
        message = self.subcon._parsereport(stream, context, path)
        expected = self.compute(stream.getvalue()[: stream.tell()])
        found = self.checksum._parsereport(stream, context, path)
        if found != expected:
            name = self.checksum.name
            fault = f"expected the {name.upper()} {expected.hex(' ').upper()}, found {found.hex(' ').upper()}"
            if found == expected[::-1]:
                fault += " (its bytes are swapped: the low byte goes first)"
            raise c.ChecksumError(fault, path=f"{path}{STEP}{name}")
        return message

    def _build(self, message: Any, stream: io.BytesIO, context: Any, path: str) -> Any:
        self.subcon._build(message, stream, context, path)
        stream.write(self.compute(stream.getvalue()))
        return message
