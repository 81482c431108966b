"""Maps from wherever users keep them."""

import re
from functools import lru_cache

from codec.base import CodecError
from codec.registers.built_in import BUILT_IN
from codec.registers.formats import from_csv, from_rows, from_toml, looks_like_toml
from codec.registers.model import MAX_POINTS, RegisterMap
from codec.spreadsheet import file_text
from codec.spreadsheet.spelling import unknown
from codec.validation import shortened

MAX_MAP_BYTES = 2**20
_SMALL_MAP_CHARACTERS = 2**14

_PATH = re.compile(r"[/\\]|\.[a-z]{3,4}$", re.IGNORECASE)
_WORKBOOK = re.compile(r"\.(xls[xmb]?|ods|numbers)$", re.IGNORECASE)


def resolve_map(spec: object) -> RegisterMap:
    """What `context.map` may be: a built-in name, a map, CSV or TOML text, or a list of rows."""
    try:
        return _resolve(spec)
    except CodecError as error:
        raise CodecError(*(f"map: {fault}" for fault in error.errors)) from None


def load_map(content: bytes, filename: str, encoding: str | None = None) -> RegisterMap:
    """A CSV or TOML file's map. Its errors and `warnings` start with the file's name."""
    try:
        if _WORKBOOK.search(filename):
            raise CodecError("a workbook cannot be read; save the sheet as CSV UTF-8")
        text, warnings = file_text(content, encoding, MAX_MAP_BYTES)
        is_toml = filename.lower().endswith(".toml") or looks_like_toml(text)
        register_map = from_toml(text, warnings) if is_toml else from_csv(text, warnings)
    except CodecError as error:
        raise CodecError(*(f"{filename}: {fault}" for fault in error.errors)) from None
    register_map.warnings = tuple(f"{filename}: {warning}" for warning in register_map.warnings)
    return register_map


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
    return from_toml(text) if looks_like_toml(text) else from_csv(text)


# Each reading of a live device names its map again, and a site may have many kinds of device.
_small_map = lru_cache(maxsize=128)(_from_text)
_large_map = lru_cache(maxsize=16)(_from_text)
