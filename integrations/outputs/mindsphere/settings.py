"""An `[[outputs]]` table of the kind `mindsphere`."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from codec.validation import Within
from integrations.http import BaseUrl, ProxyUrl, split_url
from integrations.outputs.mindsphere.overrides import Override, check_name_conflicts
from integrations.outputs.settings import OutputSettings

_Tenant = Annotated[str, Field(pattern=r"^[A-Za-z0-9_]{1,8}$")]
_Word = Annotated[str, Field(min_length=1, max_length=256)]


def _token_url(url: str) -> str:
    """Validate the token URL, which may have a query."""
    parts = split_url(url, ("http", "https"))
    if "@" in parts.netloc:
        raise ValueError("must have no credentials")
    return parts.geturl() if parts.query else parts.geturl().rstrip("/")


class Settings(OutputSettings):
    #: The address of the tenant's gateway.
    url: BaseUrl
    tenant: _Tenant
    client_id: Annotated[str, Field(pattern=r"^[^:\s]+$")]
    client_secret: SecretStr = Field(min_length=1, strict=False)
    token_url: Annotated[str, AfterValidator(_token_url)] | None = None
    #: The new gateway adds a number to each service's name, as in `-1000001700`.
    service_suffix: Annotated[str, Field(pattern=r"^(-[0-9A-Za-z]{1,32})?$")] = ""
    proxy: ProxyUrl | None = None
    #: Setting these selects app credentials. Otherwise the credentials are those of a technical user.
    app_name: _Word | None = None
    app_version: _Word | None = None
    host_tenant: _Tenant | None = None
    ca_file: Path | None = Field(None, strict=False)

    parent_id: Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")] | None = None
    assets: Annotated[list[Override], AfterValidator(check_name_conflicts)] = Field(default_factory=list)
    batch_records: Annotated[int, Within(1, 2000)] = 100
    batch_bytes: Annotated[int, Within(1000, 1_000_000)] = 100_000

    control: bool = False
    control_poll_s: Annotated[float, Within(0.1, 3600, "s")] = 5
    #: How long a tenant may still show a trigger as on after it has been reset.
    control_settle_s: Annotated[float, Within(0, 3600, "s")] = 10

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if (self.app_name is None) != (self.app_version is None):
            raise ValueError("app credentials need both app_name and app_version")
        if self.host_tenant and not self.app_name:
            raise ValueError("host_tenant is for app credentials, which need app_name and app_version")
        if not (self.app_name or self.token_url or urlsplit(self.url).netloc.startswith("gateway.")):
            raise ValueError("token_url is required, since url is not of the form https://gateway.REGION...")
        return self

    @property
    def token_address(self) -> str:
        """The token service's URL: `token_url`, or the default for the kind of credentials."""
        if self.token_url:
            return self.token_url
        if self.app_name:
            return f"{self.url}/api/technicaltokenmanager{self.service_suffix}/v3/oauth/token"
        gateway = urlsplit(self.url)
        return f"{gateway.scheme}://{self.tenant}.piam.{gateway.netloc.removeprefix('gateway.')}/oauth/token"
