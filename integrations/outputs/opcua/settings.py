"""The keys of an `opcua` output."""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, model_validator

from integrations.outputs.points import PointSettings


class Settings(PointSettings):
    listen: str = "127.0.0.1:4840"
    #: The passwords, by user name.
    users: dict[str, SecretStr] = Field(default_factory=dict)
    allow_anonymous: bool = False
    cert_file: Path | None = Field(None, strict=False)
    key_file: Path | None = Field(None, strict=False)

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        if not (self.users or self.allow_anonymous):
            raise ValueError('users: name at least one, as {scada = "PASSWORD"}, or set allow_anonymous')
        if not all(name and password.get_secret_value() for name, password in self.users.items()):
            raise ValueError("users: a name or a password is empty")
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("cert_file: needs key_file" if self.cert_file else "key_file: needs cert_file")
        return self

    def certificate_file(self, data: Path) -> Path:
        return self.cert_file or data / "opcua" / f"{self.name}.pem"

    @property
    def url(self) -> str:
        host, port = self.address
        return f"opc.tcp://[{host}]:{port}" if ":" in host else f"opc.tcp://{host}:{port}"
