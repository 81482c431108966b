"""Reading the configuration file."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from codec import CodecError
from codec.text_encoding import decode_text
from server.base.errors import Invalid, checked
from server.base.files import read_file
from server.config.settings import Config

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def load_config(path: Path | None = None, **flags: Any) -> Config:
    """Read the file, if there is one. Flags that are not None take precedence."""
    flags = {key: value for key, value in flags.items() if value is not None}
    if path is None:
        return checked(Config, flags)
    content = read_file(path)
    try:
        settings = _expand(_parse_toml(content), "")
        if settings.get("data") == "":
            raise Invalid("data: must not be empty")
        if "data" in flags:
            settings.pop("database", None)
        config: Config = _anchored(checked(Config, settings), path.absolute().parent)
        return config.model_copy(update=checked(Config, flags).model_dump(exclude_unset=True))
    except Invalid as error:
        raise Invalid(*(f"{path}: {sentence}" for sentence in error.errors)) from None


def _parse_toml(content: bytes) -> dict[str, Any]:
    try:
        return tomllib.loads(decode_text(content))
    except (CodecError, tomllib.TOMLDecodeError) as error:
        raise Invalid(str(error)) from None
    except RecursionError:
        raise Invalid("the file is nested too deeply") from None


def _expand(value: Any, key: str) -> Any:
    """Replace `${NAME}` after parsing, so that a variable's quotes cannot change the file's structure."""
    if isinstance(value, dict):
        return {name: _expand(item, f"{key}.{name}" if key else name) for name, item in value.items()}
    if isinstance(value, list):
        return [_expand(item, f"{key}[{index}]") for index, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    try:
        return _VARIABLE.sub(lambda match: os.environ[match[1]], value)
    except KeyError as error:
        raise Invalid(f"{key}: the environment variable {error.args[0]} is not set") from None


def _anchored(value: Any, folder: Path) -> Any:
    """Make the paths that the file gives relative to its own folder."""
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={key: _anchored(getattr(value, key), folder) for key in value.model_fields_set}
        )
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    return folder / value if isinstance(value, Path) else value
