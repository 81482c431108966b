"""The `construct` schemas of values that are stored in 16-bit registers."""

from functools import lru_cache, partial
from typing import Any

import construct as c

from codec.constructs import Binary32, PaddedText

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
REGISTER_BITS = 16


class Bcd(c.Adapter):  # type: ignore[misc]
    """Binary-coded decimal, with one digit in each four bits. Invalid BCD is decoded as hex text."""

    def _decode(self, data: bytes, context: Any, path: str) -> int | str:
        return int(digits) if (digits := data.hex()).isdecimal() else digits

    def _encode(self, number: int, context: Any, path: str) -> bytes:
        return bytes.fromhex(f"{number:0{2 * self.subcon.sizeof()}}")


DECIMALS = {"bcd16": Bcd(c.Bytes(2)), "bcd32": Bcd(c.Bytes(4))}
INTEGERS = {
    "uint16": c.Int16ub,
    "int16": c.Int16sb,
    "uint32": c.Int32ub,
    "int32": c.Int32sb,
    "uint64": c.Int64ub,
    "int64": c.Int64sb,
    **DECIMALS,
}
FLOATS = {"float16": c.Float16b, "float32": Binary32(), "float64": c.Float64b}
NUMBERS = INTEGERS | FLOATS
#: Types whose size is the point's `length`. The value of `bytes` is hex.
SEQUENCES = ("string", "bytes")
TYPES = ("bool", *NUMBERS, *SEQUENCES)


@lru_cache(maxsize=256)
def registers(count: int) -> c.Construct:
    return c.Array(count, c.Int16ub)


@lru_cache(maxsize=1024)
def value_schema(kind: str, order: str, count: int, bit: int | None, bits: int) -> c.Construct:
    """Return the schema of a raw value in `count` registers.

    With `bit`, the value is the field of `bits` bits that starts at that bit.
    """
    size = 2 * count
    if bit is not None:
        field = c.BitsInteger(bits, signed=kind.startswith("int"))
        plain = c.Bitwise(
            c.FocusedSeq("raw", c.Padding(8 * size - bit - bits), "raw" / field, c.Padding(bit))
        )
    elif kind == "string":
        plain = PaddedText(size)
    elif kind == "bytes":
        plain = c.Bytes(size)
    else:
        plain = NUMBERS.get(kind, c.Int16ub)
    if order == "ABCD":
        return plain
    swap = partial(_reordered, order)
    return c.Transformed(plain, swap, size, swap, size)


def _reordered(order: str, content: bytes) -> bytes:
    """Convert between wire order and big-endian. Each conversion is its own inverse."""
    words = [content[offset : offset + 2] for offset in range(0, len(content), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    if order in ("BADC", "DCBA"):
        words = [word[::-1] for word in words]
    return b"".join(words)
