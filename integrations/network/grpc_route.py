"""Downlinks through ChirpStack's own API, which is gRPC."""

import ssl
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from integrations.extras import require
from integrations.http import excerpt
from integrations.network import commands
from integrations.network.delivery import Group, NoAnswer, Outage, Packet, Refused
from integrations.network.events import Sender
from integrations.network.fields import reference
from integrations.network.settings import NetworkServerSettings

#: Any other status is a refusal.
_FAILURES: dict[str, type[Exception]] = {
    **dict.fromkeys(("CANCELLED", "DATA_LOSS", "DEADLINE_EXCEEDED"), NoAnswer),
    **dict.fromkeys(("INTERNAL", "RESOURCE_EXHAUSTED", "UNAVAILABLE", "UNKNOWN"), Outage),
}
_OPTIONS = [
    ("grpc.enable_retries", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.max_receive_message_length", 64 * 1024),
]


class ChirpStackGrpc:
    description = "ChirpStack's gRPC API"

    def __init__(self, settings: NetworkServerSettings, timeout_s: float) -> None:
        assert settings.grpc_url
        assert settings.api_key
        self._grpc = require("grpc", "grpc")
        self._api = require("chirpstack_api.api", "grpc")
        self._json_format = require("google.protobuf.json_format", "grpc")
        self._key, self._timeout_s = settings.api_key.get_secret_value(), timeout_s
        url = urlsplit(settings.grpc_url)
        secure = url.scheme == "https"
        address = url.netloc if url.port else f"{url.netloc.rstrip(':')}:{443 if secure else 80}"
        self._target = f"dns:///{address}"
        proxy = settings.proxy.get_secret_value() if settings.proxy else None
        # If no proxy is configured, ignore any in the environment too.
        self._options = [*_OPTIONS, ("grpc.http_proxy", proxy) if proxy else ("grpc.enable_http_proxy", 0)]
        self._credentials = self._tls(settings) if secure else None

    def blocking_reason(self, to: Sender) -> str | None:
        return commands.chirpstack_blocking_reason(to)

    def enqueue(self, packet: Packet) -> str:
        if blocking_reason := self.blocking_reason(packet.to):
            raise Refused(blocking_reason)
        if isinstance(packet.to, Group):
            stub, request = (
                self._api.MulticastGroupServiceStub,
                self._api.EnqueueMulticastGroupQueueItemRequest(),
            )
        else:
            stub, request = self._api.DeviceServiceStub, self._api.EnqueueDeviceQueueItemRequest()
        self._json_format.ParseDict({"queueItem": commands.chirpstack_item(packet)}, request)
        try:
            with self._channel() as channel:
                answer = stub(channel).Enqueue(
                    request, metadata=[("authorization", f"Bearer {self._key}")], timeout=self._timeout_s
                )
        except self._grpc.RpcError as error:
            code, cause = error.code().name, excerpt(error.details() or "", [self._key])
            failure = _FAILURES.get(code, Refused)
            raise failure(f"{self.description} gave {code}: {cause}".removesuffix(": ")) from None
        return reference(getattr(answer, "id", None)) or packet.reference

    def _channel(self) -> Any:
        """Open a channel for one packet. A reused channel would add its own back-off to the caller's."""
        if self._credentials:
            return self._grpc.secure_channel(self._target, self._credentials, self._options)
        return self._grpc.insecure_channel(self._target, self._options)

    def _tls(self, settings: NetworkServerSettings) -> Any:
        ca_file = settings.ca_file or ssl.get_default_verify_paths().cafile
        files = (ca_file, settings.key_file or settings.cert_file, settings.cert_file)
        return self._grpc.ssl_channel_credentials(
            *(Path(path).read_bytes() if path else None for path in files)
        )
