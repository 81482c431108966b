"""How a value lies in 16-bit registers, as construct schemas."""

from functools import lru_cache, partial
from typing import Any

import construct as c

from codec.constructs import Binary32, PaddedText

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
REGISTER_BITS = 16


class Bcd(c.Adapter):  # type: ignore[misc]
    """A decimal digit in each four bits. What is not decimal reads as its hex."""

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
    """The raw value in the bytes of `count` registers; with `bit`, in `bits` bits from there upward."""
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
    """Between wire order and big-endian; each order is its own inverse."""
    words = [content[at : at + 2] for at in range(0, len(content), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    if order in ("BADC", "DCBA"):
        words = [word[::-1] for word in words]
    return b"".join(words)
