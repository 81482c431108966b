"""The column names and keywords of register maps, with the synonyms that manuals use."""

from dataclasses import fields

from codec.registers.layouts import ORDERS
from codec.registers.point import ACCESSES, Point
from codec.registers.tables import TABLES
from codec.spreadsheet.spelling import folded

COLUMNS = (*(field.name for field in fields(Point)), "reference", "function", "writable", "formula")
#: Columns that only a vendor's list can have.
LIST_COLUMNS = ("decimals", "signed", "range", "bytes")
NUMERIC_COLUMNS = ("scale", "divisor", "offset", "no_value", "min", "max")
#: Vendors mean a multiplier, a divisor or an exponent by it.
AMBIGUOUS_SCALE = "scale factor"
COLUMN_ALIASES = {
    "data type": "type",
    "byte order": "order",
    "word order": "order",
    "units": "unit",
    "multiplier": "scale",
    AMBIGUOUS_SCALE: "scale",
    "r/w": "access",
    "minimum": "min",
    "maximum": "max",
}

#: The table that each function code reads or writes.
FUNCTION_TABLES = {
    1: "coil",
    2: "discrete",
    3: "holding",
    4: "input",
    5: "coil",
    6: "holding",
    15: "coil",
    16: "holding",
}
WORDS = {"table": tuple(TABLES), "order": ORDERS, "access": ACCESSES}
_SYNONYMS = {
    "coil": "coils 0x",
    "discrete": "discrete-input discrete-inputs 1x",
    "input": "input-register input-registers modbus-input-register analog-input-registers ir 3x",
    "holding": "holding-register holding-registers modbus-holding-register "
    "analog-output-holding-registers hr 4x",
    "ABCD": "big-endian high-word-first msw-first",
    "CDAB": "low-word-first lsw-first word-swap word-swapped swapped-words",
    "r": "ro read read-only",
    "w": "wo write write-only",
    "rw": "read-write",
}
SPELLINGS = {
    column: {folded(other): word for word in words for other in (word, *_SYNONYMS.get(word, "").split())}
    for column, words in WORDS.items()
}
#: The access that each value of the column `writable` means.
YES_OR_NO = {"yes": "rw", "true": "rw", "y": "rw", "1": "rw", "no": "r", "false": "r", "n": "r", "0": "r"}
