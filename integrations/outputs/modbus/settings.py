"""An `[[outputs]]` table of the kind `modbus`."""

from ipaddress import ip_address, ip_network
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from integrations.outputs.points import PointSettings


def _checked_network(text: str) -> str:
    try:
        ip_network(text)
    except ValueError:
        raise ValueError('must be an IP address or a network, such as "10.0.0.5" or "10.0.0.0/24"') from None
    return text


class Settings(PointSettings):
    listen: str = "127.0.0.1:1502"
    #: The clients that may connect. Without it, those on this host may.
    allow: list[Annotated[str, AfterValidator(_checked_network)]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_allow(self) -> Self:
        if not (self.allow or ip_address(self.address[0]).is_loopback):
            raise ValueError(
                "allow: is required unless listen is a loopback address; Modbus has no passwords"
            )
        return self

    def allows(self, host: str) -> bool:
        """Return whether a client with this IP address may connect."""
        address = ip_address(host)
        if not self.allow:
            return address.is_loopback
        return any(address in ip_network(network) for network in self.allow)
