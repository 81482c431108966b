"""The schemas of the DL2200's lines. Requests are parsed and built with the parameter `decimal_station`."""

import io
import math
from decimal import Decimal
from typing import Any

import construct as c

from codec.constructs import Inline, Record
from codec.text_constructs import (
    Digits,
    Keyword,
    Separated,
    Skipped,
    Text,
    count_leading,
    line,
    literal,
    peek_rest,
    quoted,
)

ANALOG_CHANNELS = 24
DIGITAL_CHANNELS = 4
MAX_NUMBER_LENGTH = 32
ERROR = "error"


class Number(c.Construct):  # type: ignore[misc]
    """A decimal number. It is decoded as an int if it has no decimal point and no exponent."""

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> float:
        stream.read(count_leading(b" ", peek_rest(stream)))
        text = stream.read(count_leading(b"0123456789+-.eE", peek_rest(stream)) or 1)
        self._check_length(len(text), path)
        try:
            number = float(text)
        except ValueError:
            raise c.ValidationError(f"must be a number; found {quoted(text)}", path=path) from None
        if not math.isfinite(number):
            raise c.ValidationError("is too large a number", path=path)
        return int(text) if text.lstrip(b"+-").isdigit() else number

    def _build(self, number: float, stream: io.BytesIO, context: Any, path: str) -> float:
        # The manual shows no exponents, so one is written only where the digits would not fit.
        text = format(Decimal(repr(number)), "f")
        if len(text) > MAX_NUMBER_LENGTH or (isinstance(number, float) and "." not in text):
            text = repr(number)
        self._check_length(len(text), path)
        stream.write(text.encode())
        return number

    @staticmethod
    def _check_length(length: int, path: str) -> None:
        if length > MAX_NUMBER_LENGTH:
            raise c.ValidationError(f"a number is limited to {MAX_NUMBER_LENGTH} characters", path=path)


def _punctuation(canonical: str, *others: str) -> c.Construct:
    return literal(canonical, *others, spaced=True)


def _switches(separator: c.Construct) -> c.Construct:
    return Separated(Keyword({"0": False, "1": True}, spaced=True), separator, DIGITAL_CHANNELS)


def _ends_the_numbers(text: bytes) -> bool:
    rest = text.replace(b" ", b"")
    return not rest or rest.startswith((b";", b",;"))


def _section(label: str, name: str, values: c.Construct) -> tuple[c.Construct, ...]:
    """Return the fields of one section of the reply to RAL.

    The label is optional, because the manual's example has one and its text does not.
    """
    return (
        f"{name}_label" / _punctuation(f"{label},", ""),
        name / values,
        f"{name}_end" / _punctuation(";", ",;"),
    )


_ANALOG = Separated(Number(), _punctuation(","), ANALOG_CHANNELS, _ends_the_numbers)
_PACKED_SWITCHES = _switches(_punctuation("", ","))
_LISTED_SWITCHES = _switches(_punctuation(",", ""))

START = Keyword({"#": "#"})
_ADDRESSING = (
    "start" / c.Rebuild(START, "#"),
    "spaces" / c.Rebuild(Skipped(b" "), None),
    "station" / c.IfThenElse(c.this._params.decimal_station, Digits(2, base=10), Digits(2)),
)
_COMMAND = Keyword(
    {
        "RAI": "read_analog_inputs",
        "RDI": "read_digital_inputs",
        "RDO": "read_digital_outputs",
        "RCT": "read_counter",
        "RAL": "read_all",
        "WDO=": "write_digital_outputs",
        "WDO": "write_digital_outputs",
    },
    spaced=True,
)
# The logger refuses a write that lacks a comma (error 4), so here the commas are required.
_WRITE = Record("digital_outputs" / _switches(_punctuation(",")))
REQUEST = line(
    Record(
        *_ADDRESSING,
        "command" / _COMMAND,
        "arguments" / Inline(c.IfThenElse(c.this.command == "write_digital_outputs", _WRITE, Record())),
    )
)
#: Any line that the logger answers, even if only with an error.
ANY_REQUEST = line(Record(*_ADDRESSING, "text" / Text(without=START.initials)))

HEADER = Keyword(
    {
        "AI>": "read_analog_inputs",
        "DI>": "read_digital_inputs",
        "DO>": "read_digital_outputs",
        "CT>": "read_counter",
        "ALL>": "read_all",
        "DO>OK": "write_digital_outputs",
        "ERR=": ERROR,
    },
    spaced=True,
)
# The reply to RAL may start as the reply to RAI does; only its semicolons tell them apart.
_HEADER_OF_SECTIONS = Keyword({**HEADER.values, "AI>": "read_all"}, spaced=True)
_BODIES = {
    "read_analog_inputs": Record("analog_inputs" / _ANALOG),
    "read_digital_inputs": Record("digital_inputs" / _PACKED_SWITCHES),
    "read_digital_outputs": Record("digital_outputs" / _PACKED_SWITCHES),
    "read_counter": Record("counter" / Number()),
    "read_all": Record(
        *_section("AI", "analog_inputs", _ANALOG),
        *_section("DI", "digital_inputs", _LISTED_SWITCHES),
        *_section("DO", "digital_outputs", _LISTED_SWITCHES),
        *_section("CT", "counter", Number()),
    ),
    "write_digital_outputs": Record(),
    ERROR: Record("spaces" / c.Rebuild(Skipped(b" "), None), "error_code" / Digits(1, base=10)),
}
REPLY = line(
    Record(
        "reply_to" / c.IfThenElse(lambda this: b";" in peek_rest(this._io), _HEADER_OF_SECTIONS, HEADER),
        "values" / Inline(c.Switch(c.this.reply_to, _BODIES)),
    )
)
