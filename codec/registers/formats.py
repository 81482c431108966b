"""Read register maps from TOML and JSON lists, and write them as CSV."""

import csv
import io
import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import fields

from codec.base import CodecError
from codec.registers.entries import Entry
from codec.registers.model import RegisterMap
from codec.registers.options import NO_OPTIONS, ListOptions
from codec.registers.point import Point
from codec.registers.rows import build_map
from codec.spreadsheet import NOTE_COLUMNS
from codec.spreadsheet.spelling import unknown
from codec.validation import MAX_SENTENCES

# tomllib's time and memory grow with the square of a dotted key's length.
_MAX_DOTS_PER_LINE = 100
_TOML_START = re.compile(
    r"^[ \t]*(\[\[[\w \t\"]+\]\][ \t]*(#.*)?$|\[points[.\]]|points[ \t]*=)", re.MULTILINE
)
_TOML_POINT = re.compile(r"""\s*\[\[\s*["']?points["']?\s*\]\]""")
_TOML_INLINE_POINT = re.compile(r"\s*(points\s*=\s*\[\s*)?\{")
_TOML_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=""")


def looks_like_toml(text: str) -> bool:
    return _TOML_START.search(text) is not None


def as_csv(points: Iterable[Point]) -> str:
    """Return CSV text that loads as the same points, whatever file and options they came from."""
    # The table comes first, because a row that starts with a name could be read as a comment.
    columns = sorted((field.name for field in fields(Point)), key=lambda name: name != "table")
    points = list(points)
    if not any(point.routine_no_value for point in points):
        # The text is stored with events, and an earlier version cannot read this column.
        columns.remove("routine_no_value")
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(getattr(point, column)) for column in columns] for point in points)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, dict):
        return "|".join(f"{number}={name}" for number, name in value.items())
    if isinstance(value, tuple):
        return "|".join(str(_cell(marker)) for marker in value)
    return f"0x{value.hex()}" if isinstance(value, bytes) else value


def from_toml(text: str, warnings: Sequence[str] = (), options: ListOptions = NO_OPTIONS) -> RegisterMap:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.count(".") > _MAX_DOTS_PER_LINE:
            raise CodecError(
                f"line {number}: has more than {_MAX_DOTS_PER_LINE} dots; write one point to a line"
            )
    try:
        document = tomllib.loads(text.replace("\xa0", " "))  # Web pages paste no-break spaces.
    except tomllib.TOMLDecodeError as error:
        raise CodecError(f"the map is not valid TOML: {str(error)[-200:]}") from error
    except (RecursionError, ValueError) as error:
        raise CodecError("the map has values nested too deeply or a number too long to read") from error
    unknown_keys = [key for key in document if key not in ("points", "title", *NOTE_COLUMNS)][:MAX_SENTENCES]
    faults = [f"{_first_use(key, lines)}{unknown('key', key, ['points', 'title'])}" for key in unknown_keys]
    rows = document.get("points", [])
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise CodecError(f"{_first_use('points', lines)}write each point under its own [[points]] line")
    locations = _toml_locations(lines, len(rows))
    entries = [Entry(location, row, keys) for row, (location, keys) in zip(rows, locations, strict=True)]
    return build_map(entries, faults=faults, warnings=warnings, options=options)


def from_rows(rows: Sequence[object]) -> RegisterMap:
    entries = [Entry(f"row {n}", row) for n, row in enumerate(rows, 1) if isinstance(row, dict)]
    faults = [f"row {n}: must be an object" for n, row in enumerate(rows, 1) if not isinstance(row, dict)]
    return build_map(entries, faults=faults)


def _toml_locations(lines: list[str], count: int) -> list[tuple[str, dict[str, str]]]:
    """Return the line of each point and of its keys, which tomllib does not report.

    If the file's layout is unusual, the points are numbered instead.
    """
    for start in (_TOML_POINT, _TOML_INLINE_POINT):
        locations: list[tuple[str, dict[str, str]]] = []
        for number, line in enumerate(lines, 1):
            if start.match(line):
                locations.append((f"line {number}", {}))
            elif locations and (key := _TOML_KEY.match(line)):
                locations[-1][1].setdefault(key[1], f"line {number}")
        if len(locations) == count:
            return locations
    return [(f"point {number}", {}) for number in range(1, count + 1)]


def _first_use(key: str, lines: list[str]) -> str:
    """Return "line N: " for the first line that starts with `key`, or an empty string."""
    uses = (number for number, line in enumerate(lines, 1) if line.lstrip("[ \t\"'").startswith(key))
    return next((f"line {number}: " for number in uses), "")
