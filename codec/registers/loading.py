"""Load register maps from built-in names, text, lists of rows and the contents of files."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from codec.base import CodecError
from codec.file_formats import TOML, check_format
from codec.registers.built_in import BUILT_IN
from codec.registers.error_cells import without_errors
from codec.registers.formats import as_csv, from_rows, from_toml, looks_like_toml
from codec.registers.model import MAX_POINTS, RegisterMap
from codec.registers.options import NO_OPTIONS, ListOptions
from codec.registers.tabular import from_table
from codec.spreadsheet import file_text
from codec.spreadsheet.spelling import unknown
from codec.spreadsheet.workbook import is_workbook
from codec.validation import shortened

MAX_MAP_BYTES = 2**20
_SMALL_MAP_CHARACTERS = 2**14

_PATH = re.compile(r"[/\\]|\.[a-z]{3,4}$", re.IGNORECASE)


def resolve_map(spec: object) -> RegisterMap:
    """Return the map for a `context.map`: a built-in name, a map, CSV or TOML text, or a list of rows."""
    try:
        return _resolve(spec)
    except CodecError as error:
        raise error.prefixed("map") from None


def load_map(
    content: bytes, filename: str, encoding: str | None = None, options: ListOptions = NO_OPTIONS
) -> RegisterMap:
    """Load the map in a CSV, .xlsx or TOML file. Its errors and `warnings` start with the file's name."""
    try:
        register_map = _load(content, filename, encoding, options)
    except CodecError as error:
        raise error.prefixed(filename) from None
    register_map.warnings = tuple(f"{filename}: {warning}" for warning in register_map.warnings)
    return register_map


def load_spec(
    content: bytes, filename: str, encoding: str | None, options: ListOptions
) -> tuple[RegisterMap, str]:
    """Load a configured device's map. Also return text from which `resolve_map` gives the same points."""
    try:
        register_map = load_map(content, filename, encoding, options)
    except CodecError as error:
        try:
            register_map = _load(content, filename, encoding, options, without_errors)
        except CodecError:
            raise error from None
        register_map.warnings = tuple(f"{filename}: {warning}" for warning in register_map.warnings)
        return register_map, as_csv(register_map.points)
    if is_workbook(content) or options != NO_OPTIONS:
        return register_map, as_csv(register_map.points)
    return register_map, file_text(content, encoding)[0]


def _load(
    content: bytes,
    filename: str,
    encoding: str | None,
    options: ListOptions,
    read_table: Callable[[bytes | str, Sequence[str], ListOptions], RegisterMap] = from_table,
) -> RegisterMap:
    if len(content) > MAX_MAP_BYTES:
        raise CodecError(f"the file is larger than the limit of {MAX_MAP_BYTES} bytes")
    if is_workbook(content):
        return read_table(content, (), options)
    check_format(content, "a map in CSV, .xlsx or TOML", [TOML])
    text, warnings = file_text(content, encoding)
    if not (filename.lower().endswith(".toml") or looks_like_toml(text)):
        return read_table(text, warnings, options)
    if for_tables := options.model_dump(
        exclude_defaults=True, exclude={"no_value", "accept", "default_type", "join_words"}
    ):
        raise CodecError(f"a TOML map takes no {', '.join(for_tables)}")
    return from_toml(text, warnings, options)


def _resolve(spec: object) -> RegisterMap:
    if isinstance(spec, RegisterMap):
        return spec
    if isinstance(spec, list):
        if len(spec) > MAX_POINTS:
            raise CodecError(f"has {len(spec)} rows; the limit is {MAX_POINTS}")
        return from_rows(spec)
    if not isinstance(spec, str):
        raise CodecError("must be a built-in map's name, CSV or TOML text, or a list of rows")
    name = spec.strip()
    if "\n" in name or "\r" in name or looks_like_toml(name):
        return _small_map(spec) if len(spec) <= _SMALL_MAP_CHARACTERS else _large_map(spec)
    if name.lower() in BUILT_IN:
        return BUILT_IN[name.lower()]()
    if _PATH.search(name):
        raise CodecError(f"'{shortened(name)}' looks like a file's path; give the file's text instead")
    raise CodecError(unknown("built-in map", name, BUILT_IN))


def _from_text(spec: str) -> RegisterMap:
    text, _ = file_text(spec, max_bytes=MAX_MAP_BYTES)
    return from_toml(text) if looks_like_toml(text) else from_table(text, errors_as_text=True)


# Maps are cached, because every reading of a live device passes its map again. A site may have many kinds of
# device.
_small_map = lru_cache(maxsize=128)(_from_text)
_large_map = lru_cache(maxsize=16)(_from_text)
