"""An `[[outputs]]` table of the kind `webhook`."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from codec.validation import Within, shortened
from integrations.outputs.http_settings import HttpOutputSettings
from integrations.outputs.settings import MessageFormat
from integrations.outputs.webhook.signature import signing_key

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_HEADER_VALUE = re.compile(r"[!-~]([ -~]*[!-~])?")
_RESERVED_HEADERS = re.compile(
    r"connection|content-length|(content|transfer)-encoding|webhook-.*", re.IGNORECASE
)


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


class Settings(HttpOutputSettings):
    headers: Annotated[dict[str, SecretStr], AfterValidator(_checked_headers)] = Field(default_factory=dict)
    format: MessageFormat = "event"
    secret: _Secret | None = None
    #: Requests are also signed with this one, so that the receiver has time to change to the new secret.
    previous_secret: _Secret | None = None
    concurrency: Annotated[int, Within(1, 64)] = 4

    @property
    def request_headers(self) -> dict[str, str]:
        return {
            name: value.get_secret_value() for name, value in self.headers.items()
        } | super().request_headers

    @property
    def own_secrets(self) -> list[str]:
        """The secrets with which requests are signed."""
        return [secret.get_secret_value() for secret in (self.secret, self.previous_secret) if secret]

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self._has_credentials and "authorization" in map(str.lower, self.headers):
            raise ValueError("headers: Authorization contradicts the credentials in url")
        if self.previous_secret and not self.secret:
            raise ValueError("previous_secret: needs secret")
        return self
