"""Maps written as CSV, TOML or a JSON list."""

import re
import tomllib
from collections.abc import Sequence

from codec.base import CodecError
from codec.registers.model import RegisterMap
from codec.registers.rows import Entry, build_map
from codec.registers.vocabulary import COLUMN_ALIASES, COLUMNS, NUMERIC_COLUMNS
from codec.spreadsheet import NOTE_COLUMNS, read_sheet
from codec.spreadsheet.spelling import unknown
from codec.validation import MAX_SENTENCES, capped, shortened

# tomllib's time and memory grow with the square of a dotted key's length.
_MOST_DOTS = 100
_TOML_START = re.compile(
    r"^[ \t]*(\[\[[\w \t\"]+\]\][ \t]*(#.*)?$|\[points[.\]]|points[ \t]*=)", re.MULTILINE
)
_TOML_POINT = re.compile(r"""\s*\[\[\s*["']?points["']?\s*\]\]""")
_TOML_INLINE_POINT = re.compile(r"\s*(points\s*=\s*\[\s*)?\{")
_TOML_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=""")


def looks_like_toml(text: str) -> bool:
    return _TOML_START.search(text) is not None


def from_csv(text: str, warnings: Sequence[str] = ()) -> RegisterMap:
    sheet = read_sheet(
        text, COLUMNS, required=["name"], numeric=NUMERIC_COLUMNS, aliases=COLUMN_ALIASES, keep_faults=True
    )
    faults, warnings = list(sheet.faults), list(warnings)
    missing = [name for name in ("table", "address") if not {name, "reference"} & set(sheet.columns)]
    faults += [
        f"line {sheet.header_line}: the column '{name}' is missing; "
        "a map needs table and address, or 30001-style numbers under reference"
        for name in missing
    ]
    # Without these, every row would repeat the header's fault.
    if missing or "name" not in sheet.columns:
        raise CodecError(*capped(faults))
    entries = []
    for row in sheet.rows:
        if row.fault:
            faults.append(f"line {row.line}: {row.fault}")
        elif row.cells.keys() == {"name"}:
            warnings.append(
                f"line {row.line}: '{shortened(row.cells['name'])}' stands alone; read as a title"
            )
        else:
            entries.append(Entry(f"line {row.line}", row.cells))
    return build_map(entries, sheet.decimal_mark, faults, capped(warnings))


def from_toml(text: str, warnings: Sequence[str] = ()) -> RegisterMap:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.count(".") > _MOST_DOTS:
            raise CodecError(f"line {number}: has more than {_MOST_DOTS} dots; write one point to a line")
    try:
        document = tomllib.loads(text.replace("\xa0", " "))  # Web pages paste no-break spaces.
    except tomllib.TOMLDecodeError as error:
        raise CodecError(f"the map is not valid TOML: {str(error)[-200:]}") from error
    except (RecursionError, ValueError) as error:
        raise CodecError("the map has values nested too deeply or a number too long to read") from error
    strays = [key for key in document if key not in ("points", "title", *NOTE_COLUMNS)][:MAX_SENTENCES]
    faults = [f"{_first_use(key, lines)}{unknown('key', key, ['points', 'title'])}" for key in strays]
    rows = document.get("points", [])
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise CodecError(f"{_first_use('points', lines)}write each point under its own [[points]] line")
    places = _toml_places(lines, len(rows))
    entries = [Entry(place, row, keys) for row, (place, keys) in zip(rows, places, strict=True)]
    return build_map(entries, faults=faults, warnings=warnings)


def from_rows(rows: Sequence[object]) -> RegisterMap:
    entries = [Entry(f"row {n}", row) for n, row in enumerate(rows, 1) if isinstance(row, dict)]
    faults = [f"row {n}: must be an object" for n, row in enumerate(rows, 1) if not isinstance(row, dict)]
    return build_map(entries, faults=faults)


def _toml_places(lines: list[str], count: int) -> list[tuple[str, dict[str, str]]]:
    """Where each point and its keys stand, which tomllib does not tell. Odd layouts are numbered instead."""
    for start in (_TOML_POINT, _TOML_INLINE_POINT):
        places: list[tuple[str, dict[str, str]]] = []
        for number, line in enumerate(lines, 1):
            if start.match(line):
                places.append((f"line {number}", {}))
            elif places and (key := _TOML_KEY.match(line)):
                places[-1][1].setdefault(key[1], f"line {number}")
        if len(places) == count:
            return places
    return [(f"point {number}", {}) for number in range(1, count + 1)]


def _first_use(key: str, lines: list[str]) -> str:
    uses = (number for number, line in enumerate(lines, 1) if line.lstrip("[ \t\"'").startswith(key))
    return next((f"line {number}: " for number in uses), "")
