"""The keys of the configuration, with their defaults and limits."""

import os
import socket
from collections import Counter
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import sqlalchemy as sa
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    SecretStr,
    model_validator,
)

from integrations.bridge.settings import LinkSettings
from integrations.http import BaseUrl, ProxyUrl, split_url
from integrations.network.settings import NetworkServerSettings
from integrations.outputs.settings import OutputSettings
from integrations.scripts.names import possible_codec
from server.base.errors import Invalid
from server.base.logs import LogFormat, LogLevel
from server.config.oidc import OidcSettings
from server.model.ids import normalise_id

DEFAULT_PORT = 8470
MOST_WORKERS = 64

Table = TypeVar("Table", bound=BaseModel)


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


def _check_heartbeat_url(url: SecretStr) -> SecretStr:
    split_url(url.get_secret_value(), ("http", "https"))
    return url


def _parse_network(given: object) -> IPv4Network | IPv6Network:
    try:
        network = ip_network(str(given))
    except ValueError:
        raise ValueError("give an IP address, or a network's first address as in 10.1.0.0/16") from None
    if isinstance(network, IPv6Network) and network.network_address.ipv4_mapped:
        raise ValueError("write an IPv4 address without ::ffff:")
    return network


_Network = Annotated[IPv4Network | IPv6Network, BeforeValidator(_parse_network)]
_NAMES_DIFFER = AfterValidator(_check_names_differ)


class NetworkServer(NetworkServerSettings):
    codec: Annotated[str, AfterValidator(possible_codec)] | None = None


class CatalogueSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    path: Path


class Config(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(DEFAULT_PORT, ge=0, le=65535)
    #: The address at which people open the console. Links in notifications use it.
    public_url: BaseUrl | None = None
    data: Path = Path("fieldcodec-data")
    database: SecretStr | None = None
    #: The number of worker processes. More than one requires PostgreSQL.
    workers: int = Field(1, ge=1, le=MOST_WORKERS, strict=True)
    tls_cert: Path | None = None
    tls_key: Path | None = None
    #: The proxy for the network servers and outputs that do not set their own.
    proxy: ProxyUrl | None = None
    #: The reverse proxies whose X-Forwarded-For and X-Forwarded-Proto are believed.
    trusted_proxies: list[_Network] = Field(default_factory=list)
    oidc: OidcSettings | None = None
    spool_mb: float = Field(256, ge=0.01, le=1_000_000, strict=True)
    max_devices: int = Field(200_000, ge=0, strict=True)
    #: The rate limit for requests without a token, for each client address. 0 means no limit.
    open_rate_per_s: float = Field(500, ge=0, strict=True)
    retention_days: int | None = Field(None, ge=1, le=36_500, strict=True)
    #: How long a fault of the service itself lasts before it is an alarm.
    system_after_s: float = Field(300, ge=0, le=86_400, strict=True)
    #: It is called each minute while the service is healthy.
    heartbeat_url: Annotated[SecretStr, AfterValidator(_check_heartbeat_url)] | None = None
    log_format: LogFormat = "auto"
    log_level: LogLevel = "info"
    network_servers: Annotated[list[NetworkServer], _NAMES_DIFFER] = Field(default_factory=list)
    links: Annotated[list[LinkSettings], _NAMES_DIFFER, AfterValidator(_check_device_ids)] = Field(
        default_factory=list
    )
    outputs: Annotated[list[OutputSettings], _NAMES_DIFFER] = Field(default_factory=list)
    catalogues: list[CatalogueSettings] = Field(default_factory=list)
    #: Whether outputs, links and network servers may also be set up through the API, and kept in the store.
    stored_settings: bool = Field(True, strict=True)
    #: The key that encrypts their secrets. See `key_path`.
    settings_key_file: Path | None = None

    _file: Path | None = PrivateAttr(None)
    _from_environment: tuple[tuple[str | int, ...], ...] = PrivateAttr(())

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if (self.tls_cert is None) != (self.tls_key is None):
            raise ValueError("give tls_cert and tls_key together")
        return self

    def read_from(self, file: Path, from_environment: Iterable[tuple[str | int, ...]]) -> Self:
        """Return a copy that knows its file, and which of its values came from the environment."""
        copy = self.model_copy()
        copy._file, copy._from_environment = file, tuple(from_environment)
        return copy

    @property
    def file(self) -> Path | None:
        """The configuration file, if one was read."""
        return self._file

    @property
    def from_environment(self) -> tuple[tuple[str | int, ...], ...]:
        """The keys and indexes that lead to each value with a `${NAME}` in the file."""
        return self._from_environment

    @property
    def key_path(self) -> Path:
        """The file with the key for the stored settings' secrets."""
        named = os.environ.get("FIELDCODEC_SETTINGS_KEY_FILE") or self.settings_key_file
        return Path(named or self.data / "settings.key").absolute()

    @property
    def scheme(self) -> str:
        return "https" if self.tls_cert else "http"

    @property
    def spool_bytes(self) -> int:
        return int(self.spool_mb * 2**20)

    @property
    def catalogue_paths(self) -> list[Path]:
        return [table.path for table in self.catalogues]

    @property
    def named_codecs(self) -> dict[str, str]:
        """The codec names that the configuration uses, by key path such as `outputs[0].codecs[1]`.

        They cannot be fully validated here, because a name may belong to a script in the store.
        """
        named = {f"network_servers[{n}].codec": server.codec for n, server in enumerate(self.network_servers)}
        for n, output in enumerate(self.outputs):
            named |= {f"outputs[{n}].codecs[{m}]": name for m, name in enumerate(output.codecs)}
            named |= {
                f"outputs[{n}].assets[{m}].codec": asset.codec
                for m, asset in enumerate(getattr(output, "assets", ()))
            }
        return {key_path: name for key_path, name in named.items() if name}

    def proxied(self, tables: Sequence[Table]) -> list[Table]:
        """Return the tables, with the top-level `proxy` filled in where a table does not set its own."""
        return [
            table.model_copy(update={"proxy": self.proxy}) if getattr(table, "proxy", "") is None else table
            for table in tables
        ]

    @property
    def console_url(self) -> str:
        """The console's address, for links in notifications."""
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return self.public_url or self.url_on(host)

    def url_on(self, host: str) -> str:
        """Return the service's URL with the given host name or IP address."""
        return f"{self.scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"

    @property
    def has_store(self) -> bool:
        """Whether the SQLite file exists. Any other database is assumed to exist, without connecting."""
        url = self.database_url
        return not url.startswith("sqlite") or Path(sa.make_url(url).database or "").is_file()

    @property
    def database_url(self) -> str:
        """The value of `database`, or else the URL of the SQLite file in the `data` folder."""
        if self.database:
            return self.database.get_secret_value()
        path = self.data.absolute() / "fieldcodec.db"
        # The first release parsed the path as a URL, so it kept the store for `site%20a` in `site a`.
        # A store that exists only there is still used.
        legacy_path = Path(sa.make_url(f"sqlite:///{path}").database or path)
        found = legacy_path if legacy_path.is_file() and not path.exists() else path
        return sa.URL.create("sqlite", database=str(found)).render_as_string()
