"""What an operator asks to connect, and opening that application."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator

from integrations.http import BaseUrl
from integrations.mqtt import tls_context
from integrations.network.admin.application import AdminError, Application, ListedApplication
from integrations.network.admin.chirpstack import ChirpStackApplication, chirpstack_applications
from integrations.network.admin.ttn import TtnApplication, ttn_applications
from integrations.network.settings import TTN_ID, NetworkServerSettings
from server.base.errors import Invalid, Refusal, checked
from server.config import Config


class ServerFailure(Refusal):
    """The network server could not be reached, or has refused a call."""


class ServerAccess(BaseModel):
    """How a network server's administration API is reached."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    kind: Literal["chirpstack", "ttn"]
    server_url: BaseUrl
    api_key: SecretStr
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    #: The Things Stack's Identity Server, if it is not at `server_url`.
    identity_url: BaseUrl | None = None


class ConnectRequest(ServerAccess):
    #: The application's ID, or on ChirpStack its name.
    application: str = Field(min_length=1)
    #: The address at which the network server reaches fieldcodec. None sets up no webhook.
    service_url: BaseUrl | None = None
    #: The name of the `[[network_servers]]` table. If it is given, the webhook and the devices name it too.
    name: str | None = None
    codec: str | None = None
    #: The gateways through which The Things Stack is to transmit to groups that have none yet.
    gateways: list[str] = Field(default_factory=list, max_length=100)

    @field_validator("service_url")
    @classmethod
    def _check_service_url(cls, url: str | None) -> str | None:
        if url and "," in url:
            raise ValueError("must have no comma, which ChirpStack reads as the start of another URL")
        if url and "/v1/webhooks" in url:
            raise ValueError("must end before /v1/webhooks, which is added to it")
        return url

    @field_validator("gateways")
    @classmethod
    def _check_gateways(cls, gateways: list[str]) -> list[str]:
        if not all(map(TTN_ID.fullmatch, gateways)):
            raise ValueError("must be gateway IDs, which have lower-case letters, digits and inner hyphens")
        return gateways


def list_applications(access: ServerAccess, config: Config) -> list[ListedApplication] | None:
    """Return the server's applications, or None if the key may not list them. Raises ServerFailure."""
    settings = _settings(access, access.kind, config)
    try:
        if access.kind == "chirpstack":
            return chirpstack_applications(settings)
        return ttn_applications(settings, access.identity_url)
    except AdminError as error:
        raise ServerFailure(str(error)) from None


@contextmanager
def open_application(request: ConnectRequest, config: Config) -> Iterator[Application]:
    """Yield the application. A failed call to its server, also within the block, raises ServerFailure."""
    settings = _settings(request, request.name or request.kind, config)
    try:
        application: Application
        if request.kind == "chirpstack":
            application = ChirpStackApplication(settings, request.application)
        else:
            application = TtnApplication(
                settings,
                request.application,
                identity_url=request.identity_url,
                needs_webhook=request.service_url is not None,
            )
        with closing(application):
            yield application
    except AdminError as error:
        raise ServerFailure(str(error)) from None


def _settings(access: ServerAccess, name: str, config: Config) -> NetworkServerSettings:
    keys = access.model_dump(include={"kind", "api_key", "ca_file", "cert_file", "key_file"})
    keys |= {"name": name, "api_url": access.server_url, "proxy": config.proxy}
    settings = checked(NetworkServerSettings, keys)
    try:
        tls_context(settings.ca_file, settings.cert_file, settings.key_file)
    except ValueError as error:
        raise Invalid(str(error)) from None
    return settings
