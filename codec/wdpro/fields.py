"""The protocol's field types.

Each has an `annotation` for the JSON that it accepts, from which models.py derives the validation.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import construct as c
from pydantic import Field, PlainValidator, WithJsonSchema

from codec.base import CodecError
from codec.constructs import Named
from codec.hexadecimal import parse_hex
from codec.schema import count_bytes, field_name
from codec.validation import Within, one_of
from codec.wdpro.tower import INPUT_COUNT, inputs_of


def warn(context: Any, path: str, text: str) -> None:
    """Add a warning to the parse parameter `warnings`, if the caller passed one."""
    context._params.get("warnings", []).append(f"{field_name(path)}: {text}")


def read_hex(text: str, path: str) -> bytes:
    try:
        return parse_hex(text)
    except CodecError as error:
        raise c.ValidationError(str(error), path=path) from error


def constant(subcon: c.Construct, number: int, name: str | int) -> c.Construct:
    return c.Rebuild(Named(subcon, {number: name}, closed=True), name)


class Choice(Named):
    """An enumeration. A code without a name gives a warning, or is rejected if `closed` is set."""

    def __init__(self, names: Mapping[int, Any], size: int = 1, closed: bool = False) -> None:
        super().__init__(c.BytesInteger(size), names, closed)
        self.codes = range(256**size)
        self.annotation = Annotated[
            Any, PlainValidator(self.check), WithJsonSchema({"type": "string", "enum": list(self.numbers)})
        ]

    def check(self, name: object) -> object:
        # A code that has a name must be given by name, because 1 means "off" here but "on" over Modbus.
        if type(name) is int and not self.closed and name in self.codes and name not in self.names:
            return name
        if type(name) in (str, int) and name in self.numbers:
            return name
        raise ValueError(one_of(self.numbers))

    def _decode(self, number: int, context: Any, path: str) -> Any:
        name = super()._decode(number, context, path)
        if number not in self.names:
            warn(context, path, f"0x{number:02X} is not a known code, and is kept as it is")
        return name


class Quantity(Choice):
    """A code that represents a number, such as the count of data bits.

    An unknown code is decoded as text such as "0x07", so that it cannot be mistaken for 7 bits.
    """

    def __init__(self, *values: int) -> None:
        super().__init__(dict(enumerate(values)))
        self.unknown = {f"0x{code:02X}": code for code in self.codes if code not in self.names}

    def check(self, name: object) -> object:
        if type(name) in (str, int) and (name in self.numbers or name in self.unknown):
            return name
        raise ValueError(one_of(self.numbers))

    def _decode(self, number: int, context: Any, path: str) -> Any:
        value = super()._decode(number, context, path)
        return value if number in self.names else f"0x{number:02X}"

    def _encode(self, name: Any, context: Any, path: str) -> int:
        return self.unknown[name] if name in self.unknown else self.numbers[name]


class Bounded(c.Adapter):  # type: ignore[misc]
    """A number that is refused outside its limits, in both directions."""

    def __init__(self, subcon: c.Construct, low: int, high: int, unit: str = "") -> None:
        super().__init__(subcon)
        self.limits = Within(low, high, unit)
        self.annotation = Annotated[int, self.limits]

    def _decode(self, number: int, context: Any, path: str) -> int:
        low, high, unit = self.limits.low, self.limits.high, self.limits.unit
        if not low <= number <= high:
            raise c.ValidationError(f"is {number}, but must be {low} to {high} {unit}".rstrip(), path=path)
        return number

    _encode = _decode


class Hex(c.Adapter):  # type: ignore[misc]
    """`size` bytes, or all that remain, as lower-case hex. Building accepts any letter case and separator."""

    annotation = str

    def __init__(self, size: int | Callable[[Any], int] | None = None) -> None:
        super().__init__(c.GreedyBytes if size is None else c.Bytes(size))
        self.size = size

    def _decode(self, data: bytes, context: Any, path: str) -> str:
        return data.hex()

    def _encode(self, text: str, context: Any, path: str) -> bytes:
        data, size = read_hex(text or "", path), c.evaluate(self.size, context)
        if size not in (None, len(data)):
            raise c.ValidationError(f"must be {count_bytes(size)} in hex, not {len(data)}", path=path)
        return data


class Inputs(c.Adapter):  # type: ignore[misc]
    """The byte of external inputs, as a list of booleans."""

    annotation = Annotated[list[bool], Field(min_length=INPUT_COUNT, max_length=INPUT_COUNT)]

    def __init__(self) -> None:
        super().__init__(c.Int8ub)

    def _decode(self, bits: int, context: Any, path: str) -> list[bool]:
        return inputs_of(bits)

    def _encode(self, inputs: list[bool], context: Any, path: str) -> int:
        return sum(on << bit for bit, on in enumerate(inputs))


class SetBits(c.Adapter):  # type: ignore[misc]
    """The numbers of the bits that are set. One outside `defined` is kept, with a warning."""

    def __init__(self, size: int, defined: range) -> None:
        super().__init__(c.BytesInteger(size))
        self.bits = range(8 * size)
        self.defined = defined
        bit: Any = Annotated[int, Within(0, self.bits[-1])]
        self.annotation = list[bit]

    def _decode(self, number: int, context: Any, path: str) -> list[int]:
        bits = [bit for bit in self.bits if number >> bit & 1]
        if not set(bits) <= set(self.defined):
            warn(context, path, f"only {self.defined[0]} to {self.defined[-1]} are defined")
        return bits

    def _encode(self, bits: list[int], context: Any, path: str) -> int:
        return sum(1 << bit for bit in set(bits))
