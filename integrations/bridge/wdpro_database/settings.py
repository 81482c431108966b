"""The settings of a link whose URL names a receiver's database."""

from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

from pydantic import ConfigDict, Field, SecretStr, field_validator, model_validator

from integrations.bridge.tables import FilePath, LinkTable, Seconds

_DEFAULT_PORT = 3306
_FORM = (
    "must be mysql://USER:PASSWORD@HOST:PORT/DATABASE, with any / ? # or % in the password percent-encoded"
)


@dataclass(frozen=True, slots=True)
class Server:
    """The parts of a database URL."""

    host: str
    port: int
    database: str
    user: str
    password: str = field(repr=False)


def parse_server(url: str) -> Server:
    """Parse a database URL, or raise ValueError with a message that does not repeat it."""
    try:
        parts = urlsplit(url)
        host, port, database = parts.hostname, parts.port, parts.path.strip("/")
        (host or "").encode("idna")
    except ValueError:
        raise ValueError(_FORM) from None
    if (
        not (host and parts.username and database)
        or parts.query
        or parts.fragment
        or set(database) & set("/@")
    ):
        raise ValueError(_FORM)
    user, password = unquote(parts.username), unquote(parts.password or "")
    return Server(host, port or _DEFAULT_PORT, unquote(database), user, password)


class Settings(LinkTable):
    model_config = ConfigDict(title="PATLITE WD PRO database")

    #: Overrides the password in the URL, and needs no percent-encoding.
    password: SecretStr | None = None
    #: If this is set, TLS is required and the server's certificate is verified.
    ca_file: FilePath | None = None
    user_names: FilePath | None = None
    encoding: str | None = None
    sheet: str | None = None
    poll_s: Seconds = 1
    sweep_s: Seconds = Field(300, description="How often the whole tables are checked.")
    timeout_s: Seconds = 60
    connect_timeout_s: Seconds = 3
    retry_max_s: Seconds = 15

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr) -> SecretStr:
        parse_server(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _check_unused(self) -> Self:
        if self.devices or "command_lifetime_s" in self.model_fields_set:
            raise ValueError("a database link finds its own devices, and takes no commands")
        return self
