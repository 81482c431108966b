"""The names that vendors, SunSpec and IEC 61131 give to types."""

import re

from codec.base import CodecError, Json
from codec.plain_forms import plain_forms
from codec.registers.layouts import ORDERS, TYPES
from codec.spreadsheet.spelling import closest, folded, unknown
from codec.validation import shortened

SCALE_FACTOR = "sunssf"
_SIZED = {
    "uint": "u{} ui{} int{}u uint{}t unsigned{} unsignedint{} {}bitunsigned unsigned{}bit "
    "acc{} enum{} bitfield{} bitmap{} {}bitflags",
    "int": "i{} s{} sint{} int{}s int{}t signed{} signedint{} {}bitsigned signed{}bit",
}
_OTHERS = {
    "bool": "boolean bit",
    "uint16": "word uword uint ushort unsignedshort",
    "int16": f"short sword signedshort {SCALE_FACTOR}",
    "uint32": "dword udword udint ipaddr",
    "int32": "dint sdword",
    "uint64": "lword qword ulint",
    "int64": "lint",
    "float32": "f32 fp32 float real real32 single ieee754",
    "float64": "f64 fp64 double lreal real64",
    "string": "text ascii utf8 str visiblestring",
    "bytes": "rawhex",
}
_NAMES = (
    {name: name for name in TYPES}
    | {name: kind for kind, names in _OTHERS.items() for name in names.split()}
    | {
        name.format(bits): f"{sign}{bits}"
        for sign, names in _SIZED.items()
        for name in names.split()
        for bits in (16, 32, 64)
    }
)
_ORDER_ENDINGS = {"be": "ABCD", "sw": "CDAB"} | {order.lower(): order for order in ORDERS}
_COUNTED_TEXT = re.compile(r"(string|bytes) ?\[(\d{1,3})\]", re.IGNORECASE)
_BYTE = r"byte|char|u?sint|u8|u?int8[us]?|[si]8|8bit"
#: Unknown names that have the same possible meanings as an ambiguous one. They cost only their own rows.
_ALIKE = {"enumeration": "enum", "enum8": "u8", "8bitflags": "u8"}
#: Type names on which vendors disagree: the pattern, its possible meanings, and an example for the message.
_AMBIGUOUS_NAMES = (
    (r"int|integer|signed|signedint|signedinteger", "16 or 32 bits", "int16"),
    (r"unsigned|unsignedint|unsignedinteger|enum|bitmap|bitfield", "16 or 32 bits", "uint16"),
    (r"long|signedlong", "32 or 64 bits", "int32"),
    (r"ulong|unsignedlong", "32 or 64 bits", "uint32"),
    (r"bcd", "bcd16 or bcd32", "bcd16"),
    (_BYTE, "either byte of a register, or all of it", "uint16"),
    (r"(str|string|ascii|char)\d+", "so many characters or so many registers", "string[8]"),
    (r".+le", "swapped words (CDAB) or wholly reversed bytes (DCBA)", "uint32 CDAB"),
)


#: What a table in `types` may give besides the type.
_NUMBERS_OF_A_TYPE = {
    "scale": (int, float),
    "divisor": (int, float),
    "offset": (int, float),
    "bit": (int,),
    "bits": (int,),
}


class AmbiguousType(CodecError):
    """A type name that means different things to different vendors."""


def type_named(text: str) -> Json:
    """Parse a type name. Return the point's `type`, and its `length` or `order` if the name includes one."""
    if counted := _COUNTED_TEXT.fullmatch(plain_forms(text)):
        return {"type": counted[1].lower(), "length": int(counted[2])}
    name = folded(text)
    if name in _NAMES:
        return {"type": _NAMES[name]}
    for ending, order in _ORDER_ENDINGS.items():
        if name.endswith(ending) and (kind := _NAMES.get(name.removesuffix(ending))):
            return {"type": kind, "order": order}
    shown = shortened(text)
    for pattern, choices, example in _AMBIGUOUS_NAMES:
        if re.fullmatch(pattern, name):
            raise AmbiguousType(
                f"""the type '{shown}' means {choices}, by vendor; """
                f"""say which, as in types = {{"{shown}" = "{example}"}}"""
            )
    similar = [kind for kind in TYPES if _size_and_sign(kind) == _size_and_sign(name)]
    if match := closest(name, similar, 0.7):
        raise CodecError(f"unknown type '{shown}'; did you mean '{match}'?")
    raise CodecError(
        f"""unknown type '{shown}'; write one such as uint16, """
        f"""or say what it is, as in types = {{"{shown}" = "..."}}"""
    )


def possible_types(text: str) -> list[str | Json]:
    """Return what an ambiguous type name can mean, as values for `types`. An unknown name has none."""
    name = _ALIKE.get(folded(text), folded(text))
    # BIT8 could also be a width, but BIT08 is a bit's number.
    if re.fullmatch("bit(0[0-9]|1[0-5]|[0235679])", name):
        return [{"type": "bool", "bit": int(name[3:])}]
    if width := re.fullmatch("([1-79]|1[0-5])bits?", name):
        return [{"type": "uint16", "bits": int(width[1])}]
    # In a big-endian register, a number of 8 bits is the second byte.
    if name in ("uint8be", "int8be"):
        return [{"type": name.replace("8be", "16"), "bits": 8}]
    for pattern, _, example in _AMBIGUOUS_NAMES:
        if not re.fullmatch(pattern, name):
            continue
        if name.endswith("le"):
            kind = _NAMES.get(name.removesuffix("le"))
            orders = ("BADC", "ABCD") if kind == "string" else ("CDAB", "DCBA", "ABCD")
            return [f"{kind} {order}" for order in orders] if kind else []
        if example.startswith("string"):
            size = int(re.sub(r"\D", "", name)[:3])
            return [f"string[{(size + 1) // 2}]", f"string[{size}]"]
        if pattern == _BYTE:
            kind = "int16" if re.fullmatch(r"sint|s?int8s?|[si]8", name) else "uint16"
            return [kind, {"type": kind, "bits": 8}, {"type": kind, "bit": 8, "bits": 8}]
        return [example, example[:-2] + str(2 * int(example[-2:]))]
    return []


def type_meant(meaning: object) -> Json:
    """Parse a meaning in `types`: a type name, or a table such as {type = "int16", scale = 0.1}."""
    if isinstance(meaning, str):
        return type_named(meaning)
    if not isinstance(meaning, dict) or not isinstance(meaning.get("type"), str):
        raise CodecError('must be a type name, or a table such as {type = "int16", scale = 0.1}')
    numbers = {key: value for key, value in meaning.items() if key != "type"}
    for key, value in numbers.items():
        if key not in _NUMBERS_OF_A_TYPE:
            raise CodecError(unknown("key", key, ["type", *_NUMBERS_OF_A_TYPE]))
        if type(value) not in _NUMBERS_OF_A_TYPE[key] or not abs(value) < 2**64:
            raise CodecError(f"{key}: must be a {'whole ' * key.startswith('bit')}number")
        if not value and key not in ("offset", "bit"):
            raise CodecError(f"{key}: cannot be 0")
    return type_named(meaning["type"]) | numbers


def _size_and_sign(name: str) -> tuple[str, bool]:
    return re.sub(r"\D", "", name), "u" in name
