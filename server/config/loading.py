"""Reading the configuration file."""

import os
import re
import tomllib
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from codec import CodecError
from codec.file_formats import TOML
from codec.text_encoding import decode_text
from server.base.errors import Invalid, checked
from server.base.files import check_file_format, read_file
from server.config.paths import leaves
from server.config.settings import Config

DEFAULT_FILE = Path("fieldcodec.toml")
_VARIABLE = re.compile(r"\$\{(\w+)\}")


def load_config(path: Path | None = None, **flags: Any) -> Config:
    """Read the file, if there is one. Flags that are not None take precedence."""
    parts, faults = load_valid_parts(path, **flags)
    if faults:
        raise Invalid(*faults)
    return parts.config


class ValidParts(NamedTuple):
    """The usable part of a configuration that may have errors."""

    config: Config
    #: For each list of tables, the index in the file of each table that is left in `config`.
    table_indexes: dict[str, list[int]]


def load_valid_parts(path: Path | None = None, **flags: Any) -> tuple[ValidParts, list[str]]:
    """Return the valid parts of the configuration, and an error message for each invalid part.

    `fieldcodec check` goes on to check the files of the valid parts, so that one run reports every error.
    """
    overrides = checked(Config, {key: value for key, value in flags.items() if value is not None})
    if path is None:
        return ValidParts(overrides, {}), []
    content = read_file(path)
    faults: list[str] = []
    try:
        written = _parse_toml(content)
        settings = _expand(written, "", faults)
    except Invalid as error:
        raise Invalid(*(f"{path}: {sentence}" for sentence in error.errors)) from None
    if settings.get("data") == "":
        faults.append("data: must not be empty")
    if "data" in overrides.model_fields_set:
        settings.pop("database", None)
    # A key that already has an error, such as an unset variable, is not reported a second time.
    reported_keys = tuple(fault.partition(": ")[0] for fault in faults)
    try:
        parts = ValidParts(checked(Config, settings), {})
    except Invalid as error:
        faults += [fault for fault in error.errors if not fault.startswith(reported_keys)]
        parts = _valid_parts(settings)
    config = _resolve_paths(parts.config, path.absolute().parent).model_copy(
        update=overrides.model_dump(exclude_unset=True)
    )
    config = config.read_from(path, (key_path for key_path, value in leaves(written) if has_variable(value)))
    return ValidParts(config, parts.table_indexes), [f"{path}: {fault}" for fault in faults]


def has_variable(value: object) -> bool:
    """Return whether the value is text with a `${NAME}` in it."""
    return isinstance(value, str) and bool(_VARIABLE.search(value))


def _valid_parts(settings: dict[str, Any]) -> ValidParts:
    """Validate each table and the TLS keys separately, and keep those that pass."""

    def read(keys: dict[str, Any]) -> Config | None:
        with suppress(Invalid):
            return checked(Config, keys)
        return None

    valid_tables, table_indexes = {}, {}
    for key in ("network_servers", "links", "outputs", "catalogues"):
        tables = enumerate(settings[key]) if isinstance(settings.get(key), list) else ()
        valid = {index: getattr(part, key)[0] for index, table in tables if (part := read({key: [table]}))}
        valid_tables[key] = list(valid.values())
        table_indexes[key] = list(valid)
    tls = read({key: settings[key] for key in ("tls_cert", "tls_key") if key in settings})
    return ValidParts((tls or Config()).model_copy(update=valid_tables), table_indexes)


def _parse_toml(content: bytes) -> dict[str, Any]:
    try:
        return tomllib.loads(decode_text(content))
    except (CodecError, tomllib.TOMLDecodeError) as error:
        check_file_format(content, "a TOML file", [TOML])
        raise Invalid(f"{error}{_hint(content, str(error))}") from None
    except RecursionError:
        raise Invalid("the file is nested too deeply") from None


def _hint(content: bytes, message: str) -> str:
    """Name the character at a syntax error if it came with pasted text, and looks like the right one."""
    if place := re.search(r"\(at line (\d+), column (\d+)\)$", message):
        line = decode_text(content).split("\n")[int(place[1]) - 1]
        character = line[int(place[2]) - 1 : int(place[2])]
        if not (character.isascii() or character.isalnum()):
            return f"; the character there is {unicodedata.name(character, 'not ASCII')}"
    return ""


def _expand(value: Any, key: str, faults: list[str]) -> Any:
    """Replace `${NAME}` after parsing, so that a variable's quotes cannot change the file's structure."""
    if isinstance(value, dict):
        return {name: _expand(item, f"{key}.{name}" if key else name, faults) for name, item in value.items()}
    if isinstance(value, list):
        return [_expand(item, f"{key}[{index}]", faults) for index, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    faults += [
        f"{key}: the environment variable {name} is not set"
        for name in _VARIABLE.findall(value)
        if name not in os.environ
    ]
    return _VARIABLE.sub(lambda match: os.environ.get(match[1], match[0]), value)


def _resolve_paths(value: Any, folder: Path) -> Any:
    """Resolve every relative path in `value` against the configuration file's folder."""
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={key: _resolve_paths(getattr(value, key), folder) for key in value.model_fields_set}
        )
    if isinstance(value, list):
        return [_resolve_paths(item, folder) for item in value]
    return folder / value if isinstance(value, Path) else value
