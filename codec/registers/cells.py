"""Convert one cell of a register map to the value of a Point field."""

import re
import sys
from fractions import Fraction
from functools import lru_cache
from typing import Any

from codec.base import CodecError
from codec.decimals import exact
from codec.plain_forms import plain_forms
from codec.registers.addresses import hex_number
from codec.registers.formulas import parse_formula
from codec.registers.point import MAX_NAME_LENGTH, Number, is_plain_text
from codec.registers.type_names import AmbiguousType, type_named
from codec.registers.vocabulary import FUNCTION_TABLES, NUMERIC_COLUMNS, SPELLINGS, WORDS, YES_OR_NO
from codec.spreadsheet import parse_number
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import shortened

MAX_ENUM_NAMES = 1000

# A separator counts only before the next number, so that names may hold commas.
_ENUM_SEPARATOR = re.compile(r"[|;,\n](?= {0,9}-?[0-9][0-9a-fA-FxXhH]{0,17} {0,9}[=:])")
_FIRST_FUNCTION = re.compile(r"(?:fc? ?)?(?:0x([0-9a-f]{1,2})|(\d{1,2}))h?(?: ?[,/;&(].*)?", re.IGNORECASE)
_FRACTION = re.compile(r"(-?[\d.,]{1,12})? ?[/\u00f7] ?([\d.,]{1,12})")
_DECIMALS = re.compile(r"(?:fix ?)?(\d)", re.IGNORECASE)
_NEGATIVE = re.compile(r"[\[(]?([-\u2212\u00b1]|\+/?-) ?[0.,]*[1-9]")
_SIGNS = {"signed": True, "s": True, "unsigned": False, "u": False} | {
    word: access == "rw" for word, access in YES_OR_NO.items()
}


class BareHex(CodecError):
    """A hex number without 0x or H.

    The whole column may be hex, in which case the cells without a letter would be misread as decimal.
    """


def parse_cell(column: str, cell: Any, decimal_mark: str | None) -> Any:
    """Parse a cell according to its column."""
    if column in WORDS:
        if word := SPELLINGS[column].get(folded(short(cell))):
            return word
        raise CodecError(unknown(column, short(cell), WORDS[column]))
    if column == "writable":
        if word := (YES_OR_NO | SPELLINGS["access"]).get(folded(str(cell)[:20])):
            return word
        raise CodecError("must be yes or no")
    if column == "function":
        return _table_of(short(cell))
    if column == "formula":
        if not isinstance(cell, str):
            raise CodecError("must be text")
        return parse_formula(cell, decimal_mark)
    if column == "decimals":
        if found := _DECIMALS.fullmatch(short(cell)):
            return int(found[1])
        raise CodecError(f"'{shortened(short(cell))}' is not a number of decimal places, from 0 to 9")
    if column == "signed":
        if (is_signed := _SIGNS.get(folded(short(cell)))) is None:
            raise CodecError("must be signed or unsigned, or yes or no")
        return is_signed
    if column == "range":
        return starts_negative(short(cell))
    if column == "scale" and isinstance(cell, str) and (found := _FRACTION.fullmatch(plain_forms(cell))):
        above, below = (exact(parse_number(part, decimal_mark)) for part in found.groups("1"))
        if not below:
            raise CodecError("divides by 0")
        return Fraction(above, below)
    if column in NUMERIC_COLUMNS:
        return parse_number_cell(cell, decimal_mark)
    if column == "enum":
        return parse_enum(cell)
    if column == "reference":
        return short(cell)
    if column == "exponent" and isinstance(cell, str) and not is_number(cell):
        return " ".join(cell.split())
    if column in ("name", "unit"):
        if not isinstance(cell, str):
            raise CodecError("must be text")
        # A name is an identifier in users' programs, so it stays as it is typed.
        return " ".join((plain_forms(cell) if column == "unit" else cell).split())
    return whole_number(cell)


# The cells of a column repeat, and a cell that is not readable costs a search for similar words.
@lru_cache(maxsize=2048)
def is_readable(column: str, cell: str, other_than: str | None = None) -> bool:
    """Return whether a cell could be in this column. A type name may still be ambiguous."""
    try:
        return bool(
            (type_named(cell[:100]) if column == "type" else parse_cell(column, cell, ".")) != other_than
        )
    except CodecError as error:
        return isinstance(error, AmbiguousType)


def starts_negative(cell: str) -> bool:
    """Return whether a limit or a range, such as -40 to 80, starts below zero."""
    return _NEGATIVE.match(plain_forms(cell)) is not None


def is_number(cell: str) -> bool:
    try:
        parse_number_cell(cell, ".")
    except CodecError:
        return False
    return True


def _table_of(function: str) -> str:
    found = _FIRST_FUNCTION.fullmatch(plain_forms(function))
    if table := found and FUNCTION_TABLES.get(int(found[1], 16) if found[1] else int(found[2])):
        return table
    if table := SPELLINGS["table"].get(folded(function)):
        return table
    raise CodecError(f"'{shortened(function)}' is none of the function codes 1 to 6, 15 and 16")


def short(cell: object) -> str:
    """Return a cell that should hold a word or a small number as text of limited length."""
    if isinstance(cell, str):
        return cell[:MAX_NAME_LENGTH]
    return str(cell) if isinstance(cell, int | float) and abs(cell) < 2**64 else type(cell).__name__


def parse_number_cell(cell: object, decimal_mark: str | None) -> Number:
    if isinstance(cell, str):
        number = hex_number(cell)
        return parse_number(cell, decimal_mark) if number is None else number
    if isinstance(cell, bool) or not isinstance(cell, int | float) or not abs(cell) <= sys.float_info.max:
        raise CodecError("must be a finite number")
    return cell


def whole_number(cell: object) -> int:
    # 1E03 is more likely hex without its H than a thousand.
    if isinstance(cell, str) and re.fullmatch(r"[0-9]{0,3}[a-f][0-9a-f]{0,3}", cell, re.IGNORECASE):
        raise BareHex(
            f"'{cell}' is not a decimal number; write hex as 0x{cell} or {cell}H, or set hex_addresses"
        )
    number = parse_number_cell(cell, None)
    if number != int(number):
        raise CodecError("must be a whole number")
    return int(number)


def parse_enum(cell: object) -> dict[int, str]:
    """Parse an enumeration from text such as "0=off|1=on", or from a dict."""
    if isinstance(cell, str):
        pairs = [re.split("[=:]", part, maxsplit=1) for part in _ENUM_SEPARATOR.split(cell.strip("|;, "))]
    else:
        pairs = [list(pair) for pair in cell.items()] if isinstance(cell, dict) else [[]]
    if len(pairs) > MAX_ENUM_NAMES:
        raise CodecError(f"is limited to {MAX_ENUM_NAMES} names")
    names: dict[int, str] = {}
    for pair in pairs:
        name = pair[1].strip() if len(pair) == 2 and isinstance(pair[1], str) else ""
        if not name or (isinstance(cell, str) and ("=" in name or "|" in name)):
            raise CodecError("must pair numbers with names, as in 0=off|1=on")
        if len(name) > MAX_NAME_LENGTH or not is_plain_text(name):
            raise CodecError(f"'{shortened(name)}' must be at most {MAX_NAME_LENGTH} printable characters")
        number = whole_number(pair[0].strip() if isinstance(pair[0], str) else pair[0])
        if number in names:
            raise CodecError(f"names {number} twice")
        names[number] = name
    return names
