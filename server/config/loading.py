"""Reading the configuration file."""

import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from codec import CodecError
from codec.text_encoding import decode_text
from server.base.errors import Invalid, checked
from server.base.files import read_file
from server.config.settings import Config

USUAL_FILE = Path("fieldcodec.toml")
_VARIABLE = re.compile(r"\$\{(\w+)\}")


def load_config(path: Path | None = None, **flags: Any) -> Config:
    """Read the file, if there is one. Flags that are not None take precedence."""
    parts, faults = load_sound_parts(path, **flags)
    if faults:
        raise Invalid(*faults)
    return parts.whole


class Parts(NamedTuple):
    #: Without the keys and tables that are faulty.
    whole: Config
    #: For each list of tables, where those that are left stand in the file.
    places: dict[str, list[int]]


def load_sound_parts(path: Path | None = None, **flags: Any) -> tuple[Parts, list[str]]:
    """What can be used, so that its files can be checked too, and every fault of the rest."""
    given = checked(Config, {key: value for key, value in flags.items() if value is not None})
    if path is None:
        return Parts(given, {}), []
    content, faults = read_file(path), list[str]()
    try:
        settings = _expand(_parse_toml(content), "", faults)
    except Invalid as error:
        raise Invalid(*(f"{path}: {sentence}" for sentence in error.errors)) from None
    if settings.get("data") == "":
        faults.append("data: must not be empty")
    if "data" in given.model_fields_set:
        settings.pop("database", None)
    unset = tuple(fault.partition(": ")[0] for fault in faults)
    try:
        parts = Parts(checked(Config, settings), {})
    except Invalid as error:
        faults += [fault for fault in error.errors if not fault.startswith(unset)]
        parts = _sound_parts(settings)
    config = _anchored(parts.whole, path.absolute().parent).model_copy(
        update=given.model_dump(exclude_unset=True)
    )
    return Parts(config, parts.places), [f"{path}: {fault}" for fault in faults]


def _sound_parts(settings: dict[str, Any]) -> Parts:
    def read(keys: dict[str, Any]) -> Config | None:
        with suppress(Invalid):
            return checked(Config, keys)
        return None

    sound, places = {}, {}
    for key in ("network_servers", "links", "outputs", "catalogues"):
        tables = enumerate(settings[key]) if isinstance(settings.get(key), list) else ()
        found = {index: getattr(one, key)[0] for index, table in tables if (one := read({key: [table]}))}
        sound[key], places[key] = list(found.values()), list(found)
    tls = read({key: settings[key] for key in ("tls_cert", "tls_key") if key in settings})
    return Parts((tls or Config()).model_copy(update=sound), places)


def _parse_toml(content: bytes) -> dict[str, Any]:
    try:
        return tomllib.loads(decode_text(content))
    except (CodecError, tomllib.TOMLDecodeError) as error:
        raise Invalid(str(error)) from None
    except RecursionError:
        raise Invalid("the file is nested too deeply") from None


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


def _anchored(value: Any, folder: Path) -> Any:
    """Make the paths that the file gives relative to its own folder."""
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={key: _anchored(getattr(value, key), folder) for key in value.model_fields_set}
        )
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    return folder / value if isinstance(value, Path) else value
