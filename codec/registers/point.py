"""One named value of a device: its location in the registers, and the meaning of its raw number."""

import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import construct as c

from codec.base import CodecError
from codec.decimals import exact
from codec.registers import layouts
from codec.registers.layouts import (
    DECIMALS,
    FLOATS,
    INTEGERS,
    NUMBERS,
    ORDERS,
    REGISTER_BITS,
    SEQUENCES,
    TYPES,
)
from codec.registers.tables import LAST_ADDRESS, TABLES
from codec.spreadsheet.spelling import unknown

ACCESSES = ("r", "w", "rw")
MAX_NAME_LENGTH = 100
EXPONENTS = range(-20, 21)
MAX_LENGTH = TABLES["holding"].max_written

MAX_MARKERS = 32

Number = int | float
#: A raw number that stands for "no value"; for a float also its big-endian bytes.
Marker = Number | bytes


@dataclass(frozen=True)
class Point:
    """A named value in a device's registers, where value = raw * scale / divisor * 10 ** exponent + offset.

    Creating an invalid point raises a CodecError that lists its faults.
    """

    name: str
    table: str
    address: int
    #: Empty for the table's default: bool or uint16.
    type: str = ""
    order: str = "ABCD"
    scale: Number = 1
    offset: Number = 0
    unit: str | None = None
    #: r, w or rw; empty for all that the table allows.
    access: str = ""
    #: The lowest bit of a flag or a bit field, from 0, and the field's width.
    bit: int | None = None
    bits: int = 1
    #: The number of registers in a string or bytes.
    length: int | None = None
    enum: Mapping[int, str] = field(default_factory=dict, hash=False)
    no_value: Marker | tuple[Marker, ...] | None = None
    #: Limits for writes, in the point's unit.
    min: Number | None = None
    max: Number | None = None
    divisor: Number = 1
    #: A number, or the name of the point that holds it.
    exponent: int | str = 0
    #: Markers like those of `no_value` that show no fault, such as an inverter's at night.
    routine_no_value: tuple[Marker, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.no_value, tuple | list):
            # Points with the same markers must be equal, however those were written.
            markers = tuple(dict.fromkeys(self.no_value))
            object.__setattr__(self, "no_value", markers[0] if len(markers) == 1 else markers or None)
        if table := TABLES.get(self.table):
            is_flag = table.holds_bits or (self.bit is not None and self.bits == 1 and not self.enum)
            object.__setattr__(self, "type", self.type or ("bool" if is_flag else "uint16"))
            object.__setattr__(self, "access", self.access or ("rw" if table.max_written else "r"))
        faults = list(self._text_faults()) or list(self._layout_faults()) or list(self._value_faults())
        if faults:
            raise CodecError(*faults)

    @cached_property
    def count(self) -> int:
        """The number of registers or bits that the point occupies."""
        return int(NUMBERS[self.type].sizeof()) // 2 if self.type in NUMBERS else self.length or 1

    @property
    def end(self) -> int:
        """The first address after the point."""
        return self.address + self.count

    @cached_property
    def schema(self) -> c.Construct:
        """The schema of the raw value. A coil is treated as a register that holds 0 or 1."""
        return layouts.value_schema(self.type, self.order, self.count, self.bit, self.bits)

    @cached_property
    def masks(self) -> list[int]:
        """The mask of the point's bits in each of its registers."""
        if self.bit is None:
            return [0xFFFF] * self.count
        return self.pack(self.wrapped(-1))

    @cached_property
    def raw_range(self) -> range:
        """The raw numbers that an integer or a bool can hold."""
        if self.type in DECIMALS:
            return range(10 ** (4 * self.count))
        size: int = 1 << (self.bits if self.bit is not None else REGISTER_BITS * self.count)
        return range(-size // 2, size // 2) if self.type.startswith("int") else range(size)

    @property
    def given_markers(self) -> tuple[Marker, ...]:
        """`no_value` as a tuple."""
        if self.no_value is None:
            return ()
        return self.no_value if isinstance(self.no_value, tuple) else (self.no_value,)

    @cached_property
    def markers(self) -> tuple[Any, ...]:
        """The raw values that stand for "no value", whether routine or not."""
        return self._as_raw(self._all_markers)

    @cached_property
    def whole_register_marker(self) -> int | None:
        """For a bit field, the marker that means "every bit of its registers is set". Otherwise None."""
        width = REGISTER_BITS * self.count
        return (1 << width) - 1 if self.bit is not None and self.bits < width else None

    def is_marker(self, raw: Any) -> bool:
        """Return whether a raw value stands for "no value"."""
        return self._is_among(raw, self.markers)

    def has_marker(self, items: Sequence[int]) -> bool:
        """Return whether the point's registers hold any of its markers."""
        return self._holds(items, self._all_markers, self.markers)

    def has_routine_marker(self, items: Sequence[int]) -> bool:
        return self._holds(items, self.routine_no_value, self._routine_markers)

    @property
    def _all_markers(self) -> tuple[Marker, ...]:
        return tuple(dict.fromkeys((*self.given_markers, *self.routine_no_value)))

    @cached_property
    def _routine_markers(self) -> tuple[Any, ...]:
        return self._as_raw(self.routine_no_value)

    def _as_raw(self, markers: Sequence[Marker]) -> tuple[Any, ...]:
        """Return markers as the schema reads them, so that 0x8000 and -32768 are the same int16."""
        return tuple(
            FLOATS[self.type].parse(marker)
            if isinstance(marker, bytes)
            else self.unpack(self.pack(marker if self.type in FLOATS else self.wrapped(int(marker))))
            for marker in markers
            if marker != self.whole_register_marker
        )

    def _holds(self, items: Sequence[int], markers: Sequence[Marker], raw_markers: Sequence[Any]) -> bool:
        if self.whole_register_marker in markers and set(items) == {0xFFFF}:
            return True
        return bool(raw_markers) and self._is_among(self.unpack(items), raw_markers)

    def _is_among(self, raw: Any, raw_markers: Sequence[Any]) -> bool:
        # NaN and infinity count as one marker.
        if self.type in FLOATS and not is_finite(raw):
            return not all(map(is_finite, raw_markers))
        return raw in raw_markers

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.divisor, self.exponent, self.offset) != (1, 1, 0, 0)

    @property
    def is_counted(self) -> bool:
        """Whether the raw value is an integer whose `step` is known without reading the device."""
        return self.type in INTEGERS and isinstance(self.exponent, int)

    @cached_property
    def step(self) -> Fraction:
        """The value of one raw count. A named exponent must first be replaced, using `with_exponent`."""
        return exact(self.scale) / exact(self.divisor) * Fraction(10) ** int(self.exponent)

    def with_exponent(self, exponent: int) -> "Point":
        return replace(self, exponent=exponent)

    def wrapped(self, pattern: int) -> int:
        """Return the raw number that has this bit pattern."""
        low, stop = self.raw_range.start, self.raw_range.stop
        return (pattern - low) % (stop - low) + low

    def unpack(self, items: Sequence[int]) -> Any:
        """Return the raw value that these registers hold."""
        return self.schema.parse(layouts.registers(self.count).build(items))

    def pack(self, raw: Any) -> list[int]:
        """Return the registers that hold this raw value."""
        return list(layouts.registers(self.count).parse(self.schema.build(raw)))

    def scaled(self, raw: Number) -> Fraction:
        return exact(raw) * self.step + exact(self.offset)

    def unscaled(self, value: Number) -> Fraction:
        return (exact(value) - exact(self.offset)) / self.step

    def _text_faults(self) -> Iterator[str]:
        if not 0 < len(self.name) <= MAX_NAME_LENGTH or not is_plain_text(self.name):
            yield f"the name must be 1 to {MAX_NAME_LENGTH} printable characters"
        if self.unit and (len(self.unit) > MAX_NAME_LENGTH or not is_plain_text(self.unit)):
            yield f"the unit must be at most {MAX_NAME_LENGTH} printable characters"
        for what, word, choices in (
            ("table", self.table, tuple(TABLES)),
            ("type", self.type or "bool", TYPES),
            ("order", self.order, ORDERS),
            ("access", self.access or "r", ACCESSES),
        ):
            if word not in choices:
                yield unknown(what, word, choices)

    def _layout_faults(self) -> Iterator[str]:
        table = TABLES[self.table]
        if not 0 <= self.address <= LAST_ADDRESS - self.count + 1:
            yield f"the address must be 0 to {LAST_ADDRESS - self.count + 1} for this type"
        if "w" in self.access and not table.max_written:
            yield f"the {self.table} table cannot be written, so access must be r"
        if table.holds_bits and (self.type != "bool" or self.bit is not None):
            yield f"the {self.table} table holds single bits, so the type must be bool, without a bit number"
        if self.type in SEQUENCES:
            if not 1 <= (self.length or 0) <= MAX_LENGTH:
                yield f"type {self.type} needs a length of 1 to {MAX_LENGTH} registers"
            if self.order not in ("ABCD", "BADC"):
                yield f"type {self.type} has no word order; use ABCD, or BADC for swapped bytes"
        elif self.length not in (None, size := self.count if self.type in NUMBERS else 1):
            yield f"the length of type {self.type} is {size}, not {self.length}"
        if self.bit is None:
            if self.bits != 1:
                yield "bits needs bit, the number of the field's lowest bit"
        elif self.type != "bool" and (self.type not in INTEGERS or self.type in DECIMALS):
            yield f"type {self.type} cannot be a bit field"
        elif self.type == "bool" and self.bits != 1:
            yield "a bool is one bit; use uint16 for a wider field"
        elif self.bit < 0 or self.bits < 1 or self.bit + self.bits > REGISTER_BITS * self.count:
            yield f"the field must lie within bits 0 to {REGISTER_BITS * self.count - 1}"

    def _value_faults(self) -> Iterator[str]:
        if self.scale == 0:
            yield "the scale cannot be 0"
        if self.divisor == 0:
            yield "the divisor cannot be 0"
        if isinstance(self.exponent, int) and self.exponent not in EXPONENTS:
            yield f"the exponent must be {EXPONENTS[0]} to {EXPONENTS[-1]}"
        markers = [marker for marker in self._all_markers if marker != self.whole_register_marker]
        if self.type not in NUMBERS and (self.is_scaled or markers or (self.min, self.max) != (None, None)):
            yield f"type {self.type} takes no scale, offset, no_value, min or max"
        elif len(markers) > MAX_MARKERS:
            yield f"no_value is limited to {MAX_MARKERS} markers"
        elif not all(map(self._can_hold_marker, markers)):
            yield f"no_value is not a raw number that this {self.type} can hold"
        if self.min is not None and self.max is not None and self.min > self.max:
            yield "min is above max"
        if not self.enum:
            return
        if self.type in FLOATS or self.type in SEQUENCES or self.is_scaled:
            yield "an enum needs a bool or an integer, without scale or offset"
        elif any(number not in (range(2) if self.type == "bool" else self.raw_range) for number in self.enum):
            yield f"the enum has a number that this {self.type} cannot hold"
        if len(set(self.enum.values())) < len(self.enum):
            yield "the enum gives one name to two numbers"

    def _can_hold_marker(self, marker: Marker) -> bool:
        if isinstance(marker, bytes):
            return self.type in FLOATS and len(marker) == 2 * self.count
        if self.type in INTEGERS:
            size = self.raw_range.stop - self.raw_range.start
            return -size // 2 <= marker < size and marker == int(marker)
        try:
            self.pack(marker)
        except (c.ConstructError, OverflowError):
            return False
        return math.isfinite(marker)


def is_finite(raw: Number | str) -> bool:
    """Return whether a raw value is a finite number. Binary32 gives NaN and infinity as text."""
    return not isinstance(raw, str) and math.isfinite(raw)


def is_plain_text(text: str) -> bool:
    """Return whether the text has no control or formatting characters.

    Unlike `isprintable`, this accepts the joiners of Persian, Indic scripts and emoji.
    """
    return all(
        character in "\u200c\u200d" or unicodedata.category(character) not in ("Cc", "Cf", "Cs")
        for character in text
    )
