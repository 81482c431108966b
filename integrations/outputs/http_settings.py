"""The keys of an output that posts to one URL."""

import base64
import re
from typing import Annotated, Self
from urllib.parse import SplitResult, unquote, unquote_to_bytes, urlsplit

from pydantic import AfterValidator, SecretStr, model_validator

from integrations.http import HttpClient, ProxyUrl, host_of, split_url
from integrations.outputs.tls_settings import TlsOutputSettings

#: Masking shorter pieces of a secret would garble ordinary words.
_MIN_SECRET_PIECE_LENGTH = 6


def _checked_url(url: SecretStr) -> SecretStr:
    split_url(url.get_secret_value(), ("http", "https"))
    return url


class HttpOutputSettings(TlsOutputSettings):
    url: Annotated[SecretStr, AfterValidator(_checked_url)]
    proxy: ProxyUrl | None = None

    @property
    def origin(self) -> str:
        """The scheme, host and port, which are the only parts of the URL that may be shown."""
        return f"{self._parts.scheme}://{host_of(self.url.get_secret_value())}"

    @property
    def target(self) -> str:
        """The URL without its credentials, which are in `request_headers`."""
        return self._parts._replace(netloc=host_of(self.origin)).geturl()

    @property
    def request_headers(self) -> dict[str, str]:
        if not self._has_credentials:
            return {}
        pair = unquote_to_bytes(f"{self._parts.username}:{self._parts.password or ''}")
        return {"Authorization": f"Basic {base64.b64encode(pair).decode()}"}

    @property
    def own_secrets(self) -> list[str]:
        """The secrets that this kind of output has besides its URL and its headers."""
        return []

    @property
    def secrets(self) -> set[str]:
        """The strings to remove from a reply before it is shown: each secret, and its longer pieces."""
        parts = self._parts
        in_url = [parts.username or "", parts.password or "", parts.path.rstrip("/"), parts.query]
        wholes = {*in_url, *map(unquote, in_url), *self.request_headers.values(), *self.own_secrets}
        pieces = {piece for whole in wholes for piece in re.split("[ /&=;,]", whole)}
        return wholes | {piece for piece in pieces if len(piece) >= _MIN_SECRET_PIECE_LENGTH}

    def http_client(self, connections: int) -> HttpClient:
        """Return a client with these settings. A ValueError names the key of a TLS file that is bad."""
        self.read_tls_files()
        return HttpClient(
            timeout_s=self.timeout_s,
            ca_file=self.ca_file,
            cert_file=self.cert_file,
            key_file=self.key_file,
            proxy=self.proxy,
            connections=connections,
        )

    @property
    def _parts(self) -> SplitResult:
        return urlsplit(self.url.get_secret_value())

    @property
    def _has_credentials(self) -> bool:
        return bool(self._parts.username or self._parts.password)

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        self.check_tls_keys(self._parts.scheme, "https")
        return self
