"""Connections to ChirpStack's gRPC API."""

import ssl
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from integrations.extras import require
from integrations.http import MAX_REPLY_BYTES
from integrations.network.settings import NetworkServerSettings


class GrpcChannels:
    """Opens channels to a server's `grpc_url`, with its proxy and TLS files."""

    def __init__(self, settings: NetworkServerSettings, max_reply_bytes: int = MAX_REPLY_BYTES) -> None:
        assert settings.grpc_url
        self._grpc = require("grpc", "grpc")
        url = urlsplit(settings.grpc_url)
        secure = url.scheme == "https"
        address = url.netloc if url.port else f"{url.netloc.rstrip(':')}:{443 if secure else 80}"
        self._target = f"dns:///{address}"
        proxy = settings.proxy.get_secret_value() if settings.proxy else None
        self._options = [
            ("grpc.enable_retries", 0),
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.max_receive_message_length", max_reply_bytes),
            # If no proxy is configured, ignore any in the environment too.
            ("grpc.http_proxy", proxy) if proxy else ("grpc.enable_http_proxy", 0),
        ]
        self._credentials = self._tls(settings) if secure else None

    def open(self) -> Any:
        """Return a new channel, which the caller must close."""
        if self._credentials:
            return self._grpc.secure_channel(self._target, self._credentials, self._options)
        return self._grpc.insecure_channel(self._target, self._options)

    def _tls(self, settings: NetworkServerSettings) -> Any:
        ca_file = settings.ca_file or ssl.get_default_verify_paths().cafile
        files = (ca_file, settings.key_file or settings.cert_file, settings.cert_file)
        return self._grpc.ssl_channel_credentials(
            *(Path(path).read_bytes() if path else None for path in files)
        )
