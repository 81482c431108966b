"""An `[[outputs]]` table of the kind `webhook`."""

import base64
import re
from typing import Annotated, Self
from urllib.parse import SplitResult, unquote, unquote_to_bytes, urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from codec.validation import Within, shortened
from integrations.http import ProxyUrl, host_of, split_url
from integrations.outputs.settings import MessageFormat
from integrations.outputs.tls_settings import TlsOutputSettings
from integrations.outputs.webhook.signature import signing_key

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_HEADER_VALUE = re.compile(r"[!-~]([ -~]*[!-~])?")
_RESERVED_HEADERS = re.compile(
    r"connection|content-length|(content|transfer)-encoding|webhook-.*", re.IGNORECASE
)
#: Masking shorter pieces of a secret would garble ordinary words.
_MIN_SECRET_PIECE_LENGTH = 6


def _checked_url(url: SecretStr) -> SecretStr:
    split_url(url.get_secret_value(), ("http", "https"))
    return url


def _checked_secret(secret: SecretStr) -> SecretStr:
    signing_key(secret.get_secret_value())
    return secret


def _checked_headers(headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
    seen = set()
    for name, value in headers.items():
        # The name is not quoted in the error, because it may be a whole header line with a secret.
        if not _HEADER_NAME.fullmatch(name):
            raise ValueError("a name must be ASCII, with no space, colon or line break")
        if _RESERVED_HEADERS.fullmatch(name):
            raise ValueError(f"{shortened(name)} is set by the output itself")
        if name.lower() in seen:
            raise ValueError(f"{shortened(name)} is given twice")
        if not _HEADER_VALUE.fullmatch(value.get_secret_value()):
            raise ValueError(f"{shortened(name)} must be one line of ASCII, not empty, with no outer space")
        seen.add(name.lower())
    return headers


_Secret = Annotated[SecretStr, AfterValidator(_checked_secret)]


class Settings(TlsOutputSettings):
    url: Annotated[SecretStr, AfterValidator(_checked_url)]
    headers: Annotated[dict[str, SecretStr], AfterValidator(_checked_headers)] = Field(default_factory=dict)
    format: MessageFormat = "event"
    secret: _Secret | None = None
    #: Requests are also signed with this one, so that the receiver has time to change to the new secret.
    previous_secret: _Secret | None = None
    proxy: ProxyUrl | None = None
    concurrency: Annotated[int, Within(1, 64)] = 4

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
        headers = {name: value.get_secret_value() for name, value in self.headers.items()}
        if self._has_credentials:
            pair = unquote_to_bytes(f"{self._parts.username}:{self._parts.password or ''}")
            headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        return headers

    @property
    def signing_secrets(self) -> list[str]:
        return [secret.get_secret_value() for secret in (self.secret, self.previous_secret) if secret]

    @property
    def secrets(self) -> set[str]:
        """The strings to remove from a reply before it is shown: each secret, and its longer pieces."""
        parts = self._parts
        in_url = [parts.username or "", parts.password or "", parts.path.rstrip("/"), parts.query]
        wholes = {*in_url, *map(unquote, in_url), *self.request_headers.values(), *self.signing_secrets}
        pieces = {piece for whole in wholes for piece in re.split("[ /&=;,]", whole)}
        return wholes | {piece for piece in pieces if len(piece) >= _MIN_SECRET_PIECE_LENGTH}

    @property
    def _parts(self) -> SplitResult:
        return urlsplit(self.url.get_secret_value())

    @property
    def _has_credentials(self) -> bool:
        return bool(self._parts.username or self._parts.password)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self._has_credentials and "authorization" in map(str.lower, self.headers):
            raise ValueError("headers: Authorization contradicts the credentials in url")
        if self.previous_secret and not self.secret:
            raise ValueError("previous_secret: needs secret")
        self.check_tls_keys(self._parts.scheme, "https")
        return self
