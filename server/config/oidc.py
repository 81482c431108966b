"""The table `[oidc]`, for single sign-on."""

from pydantic import Field

from integrations.oidc import ProviderSettings
from server.model.scopes import UserScope


class OidcSettings(ProviderSettings):
    #: The scope that each of the provider's groups gives.
    groups: dict[str, UserScope] = Field(min_length=1)
    #: If it is set, the provider is asked again after this long, so that a removal there takes effect.
    sign_in_hours: float | None = Field(None, ge=0.1, le=168, strict=True)
