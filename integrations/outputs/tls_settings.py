"""The keys of an output that may use TLS."""

import ssl
from pathlib import Path

from pydantic import Field

from integrations.mqtt import tls_context
from integrations.outputs.settings import OutputSettings


class TlsOutputSettings(OutputSettings):
    ca_file: Path | None = Field(None, strict=False)
    cert_file: Path | None = Field(None, strict=False)
    key_file: Path | None = Field(None, strict=False)

    def check_tls_keys(self, scheme: str, secure_scheme: str) -> None:
        """Raise ValueError if the TLS keys contradict each other or the URL's scheme."""
        if self.key_file and not self.cert_file:
            raise ValueError("key_file: needs cert_file")
        if scheme != secure_scheme and (self.ca_file or self.cert_file):
            key = "ca_file" if self.ca_file else "cert_file"
            raise ValueError(f"{key}: needs a url that starts with {secure_scheme}://")

    def read_tls_files(self) -> ssl.SSLContext | None:
        """Return a TLS context, or None if no file is configured. A ValueError names the key with the bad
        file.
        """
        files = (self.ca_file, self.cert_file, self.key_file)
        return tls_context(*files) if any(files) else None
