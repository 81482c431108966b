"""The columns and words of users' maps, with the other spellings that manuals use."""

from dataclasses import fields

from codec.registers.layouts import ORDERS, TYPES
from codec.registers.point import ACCESSES, Point
from codec.registers.tables import TABLES
from codec.spreadsheet.spelling import folded

COLUMNS = (*(field.name for field in fields(Point)), "reference")
NUMERIC_COLUMNS = ("scale", "offset", "no_value", "min", "max")
COLUMN_ALIASES = {
    "data type": "type",
    "byte order": "order",
    "word order": "order",
    "units": "unit",
    "multiplier": "scale",
    "scale factor": "scale",
    "r/w": "access",
    "minimum": "min",
    "maximum": "max",
}

WORDS = {"table": tuple(TABLES), "type": TYPES, "order": ORDERS, "access": ACCESSES}
# "int" and "long" are left out on purpose: their size differs from vendor to vendor.
_SYNONYMS = {
    "coil": "coils",
    "discrete": "discrete-input discrete-inputs",
    "input": "input-register input-registers",
    "holding": "holding-register holding-registers",
    "bool": "boolean bit",
    "uint16": "u16 word",
    "int16": "i16 s16",
    "uint32": "u32 dword",
    "int32": "i32 s32",
    "uint64": "u64",
    "int64": "i64 s64",
    "float32": "f32 float real",
    "float64": "f64 double",
    "string": "text ascii",
    "r": "ro read read-only",
    "w": "wo write write-only",
    "rw": "read-write",
}
SPELLINGS = {
    column: {folded(other): word for word in words for other in (word, *_SYNONYMS.get(word, "").split())}
    for column, words in WORDS.items()
}
