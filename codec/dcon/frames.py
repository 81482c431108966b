"""The schemas of the WDT-03's lines. They are parsed and built with the boolean parameter `checksum`."""

import io
from dataclasses import dataclass
from typing import Any

import construct as c

from codec.base import Json
from codec.constructs import Inline, Named, Record
from codec.dcon.quantities import CHANNELS
from codec.text_constructs import BLANKS, Digits, Keyword, Present, Separated, Text, line, literal

BAUD_RATES = {3: 1200, 4: 2400, 5: 4800, 6: 9600, 7: 19200, 8: 38400, 9: 57600, 10: 115200}
CHECKSUM_BIT = 0x40
TRIPPED_BIT = 0x04
EVERY_MODULE = "**"


class Checksum(Digits):
    """The low byte of the sum of every character before it."""

    def __init__(self) -> None:
        super().__init__(2)

    def _parse(self, stream: io.BytesIO, context: Any, path: str) -> int:
        expected = self._sum(stream)
        found = super()._parse(stream, context, path)
        if found != expected:
            raise c.ChecksumError(f"expected {expected:02X}, found {found:02X}", path=path)
        return found

    def _build(self, number: int, stream: io.BytesIO, context: Any, path: str) -> int:
        return super()._build(self._sum(stream), stream, context, path)

    @staticmethod
    def _sum(stream: io.BytesIO) -> int:
        return sum(stream.getvalue()[: stream.tell()].lstrip(BLANKS)) & 0xFF


class OneFlag(c.Adapter):  # type: ignore[misc]
    """A byte in which only one bit is defined. The other bits appear as `reserved` if any is set."""

    def __init__(self, flag: str, mask: int) -> None:
        super().__init__(BYTE)
        self.flag = flag
        self.mask = mask

    def _decode(self, byte: int, context: Any, path: str) -> Json:
        reserved = byte & ~self.mask
        return {self.flag: bool(byte & self.mask), **({"reserved": reserved} if reserved else {})}

    def _encode(self, fields: Json, context: Any, path: str) -> int:
        if fields["reserved"] & self.mask:
            raise c.ValidationError(f"reserved must leave 0x{self.mask:02X} to {self.flag}", path=path)
        return int(fields["reserved"] | self.mask * fields[self.flag])


def _line(*fields: c.Construct) -> c.Construct:
    return line(Record(*fields), c.If(c.this._params.checksum, Checksum()))


def _addressed(*fields: c.Construct) -> c.Construct:
    return _line(_VALID, "address" / BYTE, *fields)


def _address_before(characters: int) -> c.Construct:
    """Return an optional address field, which is present if more than `characters` characters remain."""
    return "address" / Present(BYTE, lambda text: len(text) > characters)


BYTE = Digits(2)
_DIGIT = Digits(1)
_FLAG = Keyword({"0": False, "1": True})
_VALID = "delimiter" / literal("!")
_DATA_PREFIX = "prefix" / c.Default(Keyword({"!": "!", ">": ">"}), "!")
_PADDING = "padding" / literal("00")
_CONFIGURATION = (
    "module_type" / BYTE,
    "baud" / Named(BYTE, BAUD_RATES, closed=True),
    "format" / Inline("format" / OneFlag("checksum_enabled", CHECKSUM_BIT)),
)
_WATCHDOG = ("enabled" / _FLAG, "timeout_raw" / Digits(4))
_READING = Record("raw" / BYTE)
REPLY_DELIMITER = Keyword({delimiter: delimiter for delimiter in "!>?"})
REQUEST_DELIMITER = Keyword({delimiter: delimiter for delimiter in "$#%~"})
# If a name could contain a delimiter, a truncated reply followed by a whole one could be read as a name.
_NOT_IN_NAMES = REPLY_DELIMITER.initials + b" "

#: Any line with a valid checksum, and any reply whose fields cannot be identified.
ANY_LINE = _line("text" / c.GreedyBytes)
ANY_REPLY = _line("delimiter" / REPLY_DELIMITER, "data" / Text())

REFUSED = _line("delimiter" / literal("?"), "address" / BYTE)
IGNORED = _line(_VALID)
ACKNOWLEDGED = _addressed()
OUTPUT_SET = _line("delimiter" / literal(">"))
CONFIGURATION = _addressed(*_CONFIGURATION)
RESET_STATUS = _addressed("was_reset" / _FLAG)
IO = _line(_VALID, _address_before(6), "outputs_raw" / BYTE, "inputs_raw" / BYTE, _PADDING)
FIRMWARE = _addressed("firmware" / Text(4, _NOT_IN_NAMES))
# Text with dots is a truncated list of channels, not a name.
NAME = _addressed("name" / Text(6, _NOT_IN_NAMES + b"."))
STATUS = _addressed("status" / Inline("status" / OneFlag("host_watchdog_tripped", TRIPPED_BIT)))
WATCHDOG = _addressed(*_WATCHDOG)
STORED_OUTPUTS = _addressed("outputs_raw" / BYTE, _PADDING)
ONE_CHANNEL = _line(_DATA_PREFIX, "readings" / c.Array(1, _READING))
ALL_CHANNELS = _line(
    _DATA_PREFIX,
    "address" / Present(BYTE, lambda text: text[2:3] != b"."),
    "readings" / Separated(_READING, literal("."), len(CHANNELS)),
)
EEPROM_BYTE = _line(_VALID, "value" / BYTE)


@dataclass(frozen=True)
class Exchange:
    """A row of the command table: the text before and after the address, and the reply on success."""

    delimiter: str
    code: str
    reply: c.Construct | None
    arguments: tuple[c.Construct, ...] = ()


EXCHANGES = {
    "set_configuration": Exchange("%", "", ACKNOWLEDGED, ("new_address" / BYTE, *_CONFIGURATION)),
    "read_configuration": Exchange("$", "2", CONFIGURATION),
    "read_reset_status": Exchange("$", "5", RESET_STATUS),
    "read_io": Exchange("$", "6", IO),
    "set_outputs": Exchange("#", "00", OUTPUT_SET, ("outputs_raw" / BYTE,)),
    "set_output": Exchange("#", "1", OUTPUT_SET, ("channel" / _DIGIT, "on_raw" / BYTE)),
    "read_firmware": Exchange("$", "F", FIRMWARE),
    "read_name": Exchange("$", "M", NAME),
    "read_status": Exchange("~", "0", STATUS),
    "reset_status": Exchange("~", "1", ACKNOWLEDGED),
    "read_watchdog": Exchange("~", "2", WATCHDOG),
    "set_watchdog": Exchange("~", "3", ACKNOWLEDGED, _WATCHDOG),
    "read_power_on_outputs": Exchange("~", "4P", STORED_OUTPUTS),
    "read_safe_outputs": Exchange("~", "4S", STORED_OUTPUTS),
    "store_power_on_outputs": Exchange("~", "5P", ACKNOWLEDGED),
    "store_safe_outputs": Exchange("~", "5S", ACKNOWLEDGED),
    "read_channel": Exchange("~", "7", ONE_CHANNEL, ("channel" / _DIGIT,)),
    "read_all_channels": Exchange("~", "8", ALL_CHANNELS),
    "read_eeprom": Exchange("~", "E0", EEPROM_BYTE, ("eeprom_address" / BYTE,)),
    "write_eeprom": Exchange("~", "E1", ACKNOWLEDGED, ("eeprom_address" / BYTE, "value" / BYTE)),
    # Section 4.14 has these two the other way round; the command table and 1.10.9 agree with each other.
    "protect_eeprom": Exchange("~", "E2", ACKNOWLEDGED),
    "enable_eeprom_writes": Exchange("~", "E3", ACKNOWLEDGED),
    "set_pwm": Exchange("~", "P", ACKNOWLEDGED, ("channel" / _DIGIT, "duty_raw" / BYTE)),
    "host_ok": Exchange("~", EVERY_MODULE, None),
}


def _commands() -> dict[tuple[str, bool], Keyword]:
    """Return the command codes that can follow each delimiter, with and without an address."""
    codes: dict[tuple[str, bool], dict[str, str]] = {}
    for name, row in EXCHANGES.items():
        codes.setdefault((row.delimiter, row.code != EVERY_MODULE), {})[row.code] = name
    return {key: Keyword(names) for key, names in codes.items()}


_ADDRESS_UNLESS_ALL = Present(BYTE, lambda text: not text.startswith(EVERY_MODULE.encode()))
REQUEST = _line(
    "delimiter" / c.Rebuild(REQUEST_DELIMITER, lambda this: EXCHANGES[this.command].delimiter),
    "address" / c.IfThenElse(c.this.delimiter == EXCHANGES["host_ok"].delimiter, _ADDRESS_UNLESS_ALL, BYTE),
    "command" / c.Switch(lambda this: (this.delimiter, this.address is not None), _commands()),
    "arguments"
    / Inline(c.Switch(c.this.command, {name: Record(*row.arguments) for name, row in EXCHANGES.items()})),
)

#: Each reply on success, with the commands that it answers.
REPLIES = {
    reply: [name for name, row in EXCHANGES.items() if row.reply is reply]
    for reply in (row.reply for row in EXCHANGES.values())
    if reply is not None
}
REFUSALS = {"invalid_command": REFUSED, "host_watchdog_tripped": IGNORED}
