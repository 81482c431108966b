"""A broker's address and credentials."""

import ssl
from dataclasses import dataclass, field
from typing import Annotated, Self
from urllib.parse import unquote

from pydantic import AfterValidator, SecretStr

from integrations.http import split_url

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, slots=True)
class Broker:
    host: str
    port: int
    uses_tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    #: None trusts the system's certificate authorities.
    tls: ssl.SSLContext | None = None

    @classmethod
    def at(
        cls,
        url: str,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> Self:
        """Parse a broker URL. Its credentials take precedence over the arguments. A ValueError never quotes
        it.
        """
        parts = split_url(url, tuple(_PORTS))
        if parts.path.strip("/") or parts.query:
            raise ValueError("must have no path or query; percent-encode / ? and # in a password")
        return cls(
            parts.hostname or "",
            parts.port or _PORTS[parts.scheme],
            parts.scheme == "mqtts",
            unquote(parts.username or "") or username,
            unquote(parts.password or "") or password,
            tls,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.uses_tls else 'mqtt'}://{host}:{self.port}"


def _checked(url: SecretStr) -> SecretStr:
    Broker.at(url.get_secret_value())
    return url


#: A configured broker URL. It is a secret, because it may hold a password.
BrokerUrl = Annotated[SecretStr, AfterValidator(_checked)]
