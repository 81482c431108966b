"""The configuration file, and the flags that override it."""

import os
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr

from codec import CodecError
from codec.registry import codec_named
from codec.text_encoding import decode_text
from integrations.bridge.settings import LinkSettings
from integrations.network.settings import NetworkServerSettings
from integrations.outputs.settings import OutputSettings
from server.devices.ids import normalise_id
from server.errors import Invalid, checked
from server.files import read_file
from server.logs import LogFormat, LogLevel

DEFAULT_PORT = 8470

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def _check_names_differ(tables: list[Any]) -> list[Any]:
    for name, count in Counter(table.name for table in tables).items():
        if count > 1:
            raise ValueError(f"the name {name!r} is used {count} times")
    return tables


def _check_device_ids(links: list[LinkSettings]) -> list[LinkSettings]:
    try:
        ids = Counter(normalise_id(device.id) for link in links for device in link.devices)
    except Invalid as error:
        raise ValueError(str(error)) from None
    for device_id, count in ids.items():
        if count > 1:
            raise ValueError(f"the device ID {device_id!r} is used {count} times")
    return links


_NAMES_DIFFER = AfterValidator(_check_names_differ)


class NetworkServer(NetworkServerSettings):
    codec: Annotated[str, AfterValidator(codec_named)] | None = None


class Config(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(DEFAULT_PORT, ge=0, le=65535)
    data: Path = Path("fieldcodec-data")
    database: SecretStr | None = None
    retention_days: int | None = Field(None, ge=1, le=36_500, strict=True)
    log_format: LogFormat = "auto"
    log_level: LogLevel = "info"
    network_servers: Annotated[list[NetworkServer], _NAMES_DIFFER] = Field(default_factory=list)
    links: Annotated[list[LinkSettings], _NAMES_DIFFER, AfterValidator(_check_device_ids)] = Field(
        default_factory=list
    )
    outputs: Annotated[list[OutputSettings], _NAMES_DIFFER] = Field(default_factory=list)

    @property
    def database_url(self) -> str:
        if self.database:
            return self.database.get_secret_value()
        return f"sqlite:///{self.data.absolute() / 'fieldcodec.db'}"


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
