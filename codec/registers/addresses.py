"""Parse register addresses in the notations that manuals use."""

import re

from codec.base import CodecError
from codec.plain_forms import plain_forms
from codec.registers.tables import LAST_ADDRESS, TABLES
from codec.validation import shortened

_HEX = re.compile(r"0x([0-9a-f]{1,16})|([0-9a-f]{1,16}) ?h", re.IGNORECASE)
_REFERENCE = re.compile(r"([0-9]{1,6})(?:\.0|,0)?(?: ?[-~\u2013] ?([0-9]{1,6}))?")
_BIT = re.compile(
    r"(\w{1,8})(?:[.:,/ ] ?)b(?:it)? ?(\d{1,2})(?: ?[-~\u2013] ?(?:b|bit)?(\d{1,2}))?", re.IGNORECASE
)
_LIST_SEPARATOR = re.compile(r" ?[,;/+&] ?|\s+")
_BY_PREFIX = {table.prefix: name for name, table in TABLES.items()}


def hex_number(text: str) -> int | None:
    """Parse hex such as 0x0191 or 0191H. Return None for any other format."""
    match = _HEX.fullmatch(plain_forms(text))
    return int(match[1] or match[2], 16) if match else None


def split_bits(text: str) -> tuple[str, dict[str, int]]:
    """Split an address such as 11.b8 or 11.b8-11 into the register's address, and its `bit` and `bits`."""
    if not (match := _BIT.fullmatch(plain_forms(text))):
        return text, {}
    low, high = sorted((int(match[2]), int(match[3] or match[2])))
    return match[1], {"bit": low} | ({"bits": high - low + 1} if match[3] else {})


def as_range(text: str, is_hex: bool = False) -> str:
    """Write a list of consecutive addresses, such as "10, 11", as a range. Return other text unchanged."""
    parts = _LIST_SEPARATOR.split(plain_forms(text[:200]))
    digits, base = (r"[0-9a-fA-F]{1,4}", 16) if is_hex else (r"[0-9]{1,6}", 10)
    numbers = [int(part, base) if re.fullmatch(digits, part) else hex_number(part) for part in parts]
    first = numbers[0]
    if len(parts) > 1 and first is not None and numbers == list(range(first, first + len(parts))):
        return f"{parts[0]}-{parts[-1]}"
    return text


def is_six_digits(reference: object) -> bool:
    match = _REFERENCE.fullmatch(as_range(split_bits(str(reference))[0]))
    return match is not None and len(match[1]) == 6


def parse_reference(text: str, table: str | None, among_six_digits: bool) -> tuple[str, int, int | None]:
    """Parse a reference such as 30001 or 300001, or a range such as 30001-30002.

    Return the table, the address, and the count if it is a range. Spreadsheets drop leading zeros, so a short
    number refers to a coil.
    """
    match = _REFERENCE.fullmatch(plain_forms(text))
    if not match:
        raise CodecError(f"'{shortened(text)}' is not a number of 5 or 6 digits, such as 30001 or 400001")
    digits = match[1]
    if len(digits) == 5 and digits[0] != "0" and among_six_digits:
        if table is None:
            raise CodecError(f"{digits} among 6-digit references could be coil 0{digits}; give its table")
        if table == "coil":
            digits = f"0{digits}"
    digits = digits.zfill(5)
    found, number = _BY_PREFIX.get(digits[0]), int(digits[1:])
    if found is None:
        raise CodecError(f"{digits} must start with 0 (coil), 1 (discrete), 3 (input) or 4 (holding)")
    if table not in (None, found):
        raise CodecError(f"{digits} is in the {found} table, but the table is given as {table}")
    if not 1 <= number <= LAST_ADDRESS + 1:
        raise CodecError(f"{digits} must number its item from 1 to {LAST_ADDRESS + 1}")
    return found, number - 1, int(match[2]) - int(match[1]) + 1 if match[2] else None


def looks_like_reference(table: str, address: int) -> bool:
    """Return whether an address is probably a 30001-style reference for this table."""
    return address > 10_000 and str(address)[0] == TABLES[table].prefix
