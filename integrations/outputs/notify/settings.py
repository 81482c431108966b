"""An `[[outputs]]` table of the kind `notify`."""

import re
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from codec.validation import Within
from integrations.http import BaseUrl
from integrations.outputs.settings import OutputSettings

_USUAL_PORTS = {"starttls": 587, "tls": 465, "none": 25}
#: The part of an address before the @: a dot-atom of RFC 5322, with the letters that RFC 6532 adds.
_LOCAL_PART = re.compile(r"[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*")
_MAIL_KEYS = ("smtp_host", "sender", "recipients")


def _ascii_host_name(name: str) -> str | None:
    """Return the name as DNS has it, or None if it is not a host's name."""
    with suppress(UnicodeError):
        if re.fullmatch(r"[\w-]+(\.[\w-]+)*", encoded := name.encode("idna").decode()):
            return encoded
    return None


def _host(text: str) -> str:
    with suppress(ValueError):
        return str(ip_address(text))
    if name := _ascii_host_name(text):
        return name
    raise ValueError("must be a name such as mail.example.com or an IP address, without a port")


def _address(text: str) -> str:
    user, _, domain = text.rpartition("@")
    if _LOCAL_PART.fullmatch(user) and (name := _ascii_host_name(domain)):
        return f"{user}@{name}"
    raise ValueError("must be one e-mail address, such as name@example.com")


_Address = Annotated[str, Field(max_length=254), AfterValidator(_address)]


class Settings(OutputSettings):
    #: Apprise URLs. Nearly all of them contain a secret.
    urls: list[Annotated[SecretStr, Field(strict=False)]] = Field(default_factory=list, max_length=20)
    smtp_host: Annotated[str, AfterValidator(_host)] | None = None
    #: None means the usual port for the encryption.
    smtp_port: Annotated[int, Within(1, 65535)] | None = None
    smtp_encryption: Literal["starttls", "tls", "none"] = "starttls"
    smtp_username: str | None = Field(None, min_length=1, max_length=256)
    smtp_password: SecretStr | None = Field(None, min_length=1, max_length=1024, strict=False)
    ca_file: Path | None = Field(None, strict=False)
    sender: _Address | None = None
    recipients: list[_Address] = Field(default_factory=list, max_length=100)
    #: The console's address in this output's links, in place of the service's `public_url`.
    console_url: BaseUrl | None = None
    types: list[Literal["condition"]] = Field(default_factory=lambda: ["condition"], min_length=1)  # type: ignore[assignment, arg-type]
    #: The interval between reminders. 0 turns them off.
    remind_s: Annotated[float, Within(0, 30 * 86_400, "s")] = 4 * 3600
    #: Escalation: tell only of what is still active and unacknowledged after this long.
    after_s: Annotated[float, Within(0.1, 30 * 86_400, "s")] | None = None
    #: How long to wait for further notices before sending a message.
    gather_s: Annotated[float, Within(0, 600, "s")] = 1
    #: The first pause between summaries, once the rate limit is reached.
    summary_s: Annotated[float, Within(0.1, 3600, "s")] = 30

    @property
    def mail_port(self) -> int:
        return self.smtp_port or _USUAL_PORTS[self.smtp_encryption]

    @property
    def mail_server(self) -> str:
        return f"{self.smtp_host}:{self.mail_port}"

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        missing = [key for key in _MAIL_KEYS if not getattr(self, key)]
        has_mail_keys = any(
            getattr(self, key) for key in (*_MAIL_KEYS, "smtp_port", "smtp_username", "ca_file")
        )
        if has_mail_keys and missing:
            raise ValueError("; ".join(f"{key}: is required for e-mail" for key in missing))
        if missing and not self.urls:
            raise ValueError("urls: is required, or for e-mail smtp_host, sender and recipients")
        if self.smtp_username and not self.smtp_password:
            raise ValueError("smtp_password: is required with a user name")
        if self.smtp_password and not self.smtp_username:
            raise ValueError("smtp_username: is required with a password")
        return self
