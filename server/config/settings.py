"""The configuration's keys."""

import socket
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr

from codec.registry import codec_named
from integrations.bridge.settings import LinkSettings
from integrations.http import BaseUrl
from integrations.network.settings import NetworkServerSettings
from integrations.outputs.settings import OutputSettings
from server.base.errors import Invalid
from server.devices.ids import normalise_id
from server.monitoring.logs import LogFormat, LogLevel

DEFAULT_PORT = 8470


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
    #: Where people open the console, for the links in messages.
    public_url: BaseUrl | None = None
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
    def console_url(self) -> str:
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return self.public_url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}"

    @property
    def database_url(self) -> str:
        if self.database:
            return self.database.get_secret_value()
        return f"sqlite:///{self.data.absolute() / 'fieldcodec.db'}"
