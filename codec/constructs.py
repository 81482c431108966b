"""`construct` field types that several protocols share."""

import decimal
import io
import math
import struct
from collections.abc import Callable, Mapping
from typing import Any

import construct as c

from codec.base import Json
from codec.schema import STEP, FrameReader, count_bytes
from codec.validation import one_of


def remaining(stream: io.BytesIO) -> int:
    """Return how many bytes are still to be parsed."""
    here = stream.tell()
    end = stream.seek(0, io.SEEK_END)
    stream.seek(here)
    return end - here


class Inline(c.Subconstruct):  # type: ignore[misc]
    """A member of a Record whose own fields appear directly in that Record's value."""

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> Any:
        return super()._parse(stream, context, path.rpartition(STEP)[0])

    def _build(self, value: Any, stream: io.BytesIO, context: Any, path: str) -> Any:
        return super()._build(value, stream, context, path.rpartition(STEP)[0])


class Quiet(c.Default):  # type: ignore[misc]
    """A Record member that is normally zero, such as reserved bits. It is omitted from the value if zero."""

    def __init__(self, subcon: c.Construct) -> None:
        super().__init__(subcon, 0)


class Record(c.Struct):  # type: ignore[misc]
    """A Struct whose value is a plain dict, without its Rebuild fields. See also Inline and Quiet."""

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> Json:
        parsed = super()._parse(stream, context, path)
        record: Json = {}
        for field in self.subcons:
            value = parsed[field.name]
            if isinstance(field.subcon, Inline):
                record.update(value)
            elif isinstance(field.subcon, c.Rebuild):
                continue
            elif value or not isinstance(field.subcon, Quiet):
                record[field.name] = list(value) if isinstance(value, c.ListContainer) else value
        return record

    def _build(self, value: Json, stream: io.BytesIO, context: Any, path: str) -> Any:
        members = dict(value)
        for field in self.subcons:
            if isinstance(field.subcon, Inline):
                members[field.name] = value
            elif field.name not in members and not field.flagbuildnone:
                raise c.ValidationError("is required", path=f"{path}{STEP}{field.name}")
        return super()._build(members, stream, context, path)


class Repeated(c.Subconstruct):  # type: ignore[misc]
    """A list of one to `most` items, which ends when only `leave` bytes remain.

    Unlike GreedyRange, it raises an error for a broken item instead of stopping silently.
    """

    def __init__(self, subcon: c.Construct, most: int | None = None, leave: int = 0) -> None:
        super().__init__(subcon)
        self.most = most
        self.leave = leave

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> list[Any]:
        items: list[Any] = []
        while not items or (remaining(stream) > self.leave and len(items) != self.most):
            context._index = len(items)
            items.append(self.subcon._parsereport(stream, context, f"{path}[{len(items)}]"))
        return items

    def _build(self, value: list[Any], stream: io.BytesIO, context: Any, path: str) -> list[Any]:
        if not value or len(value) > (self.most or len(value)):
            count = f"1 to {self.most}" if self.most else "1 or more"
            raise c.RangeError(f"must have {count} items", path=path)
        for index, item in enumerate(value):
            context._index = index
            self.subcon._build(item, stream, context, f"{path}[{index}]")
        return value

    def _sizeof(self, context: Any, path: str) -> int:
        raise c.SizeofError("depends on the frame", path=path)


class Trailing(c.Subconstruct):  # type: ignore[misc]
    """A last field that is None if the frame ends before it.

    Unlike Optional, it raises an error if the field is present but broken.
    """

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> Any:
        return super()._parse(stream, context, path) if remaining(stream) else None

    def _build(self, value: Any, stream: io.BytesIO, context: Any, path: str) -> Any:
        return None if value is None else super()._build(value, stream, context, path)


class Named(c.Adapter):  # type: ignore[misc]
    """An enumeration. A number without a name stays a number, or is rejected if `closed` is set."""

    def __init__(self, subcon: c.Construct, names: Mapping[int, Any], closed: bool = False) -> None:
        super().__init__(subcon)
        self.names = names
        self.closed = closed
        self.numbers = {name: number for number, name in names.items()}

    def _decode(self, number: int, context: Any, path: str) -> Any:
        if self.closed and number not in self.names:
            known = one_of(f"0x{known:02X}" for known in self.names)
            raise c.MappingError(f"is 0x{number:02X}, but {known}", path=path)
        return self.names.get(number, number)

    def _encode(self, name: Any, context: Any, path: str) -> int:
        if name in self.numbers:
            return self.numbers[name]
        if isinstance(name, int) and not self.closed:
            return name
        raise c.MappingError(one_of(self.numbers), path=path)


class Bitmap(c.Adapter):  # type: ignore[misc]
    """A bit mask, as the list of the names of its set bits, lowest first. An unnamed bit 11 is "bit_11"."""

    def __init__(self, subcon: c.Construct, names: Mapping[int, str]) -> None:
        super().__init__(subcon)
        self.masks = {names.get(bit, f"bit_{bit}"): 1 << bit for bit in range(8 * subcon.sizeof())}

    def _decode(self, number: int, context: Any, path: str) -> list[str]:
        return [name for name, mask in self.masks.items() if number & mask]

    def _encode(self, names: list[str], context: Any, path: str) -> int:
        if not self.masks.keys() >= set(names):
            raise c.MappingError(f"each {one_of(self.masks)}", path=path)
        return sum(self.masks[name] for name in set(names))


class Binary32(c.Adapter):  # type: ignore[misc]
    """A big-endian 32-bit float, decoded as the shortest decimal that has the same bits.

    NaN and infinity are decoded as 8 hex digits.
    """

    def __init__(self) -> None:
        super().__init__(c.Bytes(4))

    def _decode(self, bits: bytes, context: Any, path: str) -> float | str:
        number: float = struct.unpack(">f", bits)[0]
        if not math.isfinite(number):
            return bits.hex()
        # At a power of two the gap above is the wider one, so the nearest decimal is not always enough.
        candidates = (
            float(decimal.Context(digits, rounding, traps=[]).create_decimal_from_float(number))
            for digits in range(1, 10)
            for rounding in (decimal.ROUND_HALF_EVEN, decimal.ROUND_UP)
        )
        return next(candidate for candidate in candidates if self._bits(candidate) == bits)

    def _encode(self, number: float | str, context: Any, path: str) -> bytes:
        bits = bytes.fromhex(number) if isinstance(number, str) else self._bits(number)
        if bits is None:
            raise c.ValidationError("is too large for a 32-bit float", path=path)
        return bits

    @staticmethod
    def _bits(number: float) -> bytes | None:
        try:
            return struct.pack(">f", number)
        except OverflowError:
            return None


class PaddedText(c.Adapter):  # type: ignore[misc]
    """Fixed-size text without its trailing NULs. It is read as Latin-1, so that no byte is lost."""

    def __init__(self, size: int) -> None:
        super().__init__(c.Bytes(size))
        self.size = size

    def _decode(self, data: bytes, context: Any, path: str) -> str:
        return data.rstrip(b"\0").decode("latin-1")

    def _encode(self, text: str, context: Any, path: str) -> bytes:
        if len(text) > self.size or any(ord(letter) > 0xFF for letter in text):
            raise c.StringError(f"must be at most {self.size} Latin-1 characters", path=path)
        return text.encode("latin-1").ljust(self.size, b"\0")


class Part(c.Subconstruct):  # type: ignore[misc]
    """A section of the frame that its subcon must fill: `size` bytes, or all except the last `leave` bytes.

    Unlike Prefixed and FixedSized, it keeps the frame's offsets, and it parses a truncated frame as far as
    possible. Building writes only the subcon, so use a Rebuild for the length field.
    """

    def __init__(
        self, subcon: c.Construct, size: Callable[[Any], int] | int | None = None, leave: int = 0
    ) -> None:
        super().__init__(subcon)
        self.size = size
        self.leave = leave

    def _parse(self, stream: FrameReader, context: Any, path: str) -> Any:
        size = c.evaluate(self.size, context) if self.size is not None else remaining(stream) - self.leave
        start, content = stream.tell(), stream.read(max(size, 0))
        inner = self._open(stream, start, content, path)
        value = self.subcon._parsereport(inner, context, path)
        if extra := remaining(inner):
            inner.read()
            raise c.TerminatedError(f"has {count_bytes(extra)} more than its fields take", path=path)
        if len(content) < size:
            inner.read(size - len(content))
            raise c.StreamError("the frame is too short", path=path)
        return value

    def _open(self, stream: FrameReader, start: int, content: bytes, path: str) -> FrameReader:
        return stream.part(start, content)

    def _sizeof(self, context: Any, path: str) -> int:
        raise c.SizeofError("depends on the frame", path=path)


class HexPart(Part):
    """A Part whose bytes are written as pairs of hex digits. They are built in upper case."""

    def _open(self, stream: FrameReader, start: int, content: bytes, path: str) -> FrameReader:
        pairs = content[: len(content) // 2 * 2]
        first_invalid = next(
            (index for index, digit in enumerate(pairs) if digit not in b"0123456789abcdefABCDEF"), len(pairs)
        )
        if first_invalid < len(content):
            stream.seek(start + first_invalid)
            stream.read(1)
            raise c.ValidationError("expected a pair of hex digits", path=path)
        return stream.part(start, bytes.fromhex(content.decode()), width=2)

    def _build(self, value: Any, stream: io.BytesIO, context: Any, path: str) -> Any:
        inner = io.BytesIO()
        built = self.subcon._build(value, inner, context, path)
        stream.write(inner.getvalue().hex().upper().encode())
        return built
