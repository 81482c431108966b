"""Downlinks through ChirpStack's own API, which is gRPC."""

from integrations.extras import require
from integrations.http import excerpt
from integrations.network import commands
from integrations.network.delivery import Group, NoAnswer, Outage, Packet, Refused
from integrations.network.events import Sender
from integrations.network.fields import reference
from integrations.network.grpc_channels import GrpcChannels
from integrations.network.settings import NetworkServerSettings

#: Any other status is a refusal.
_FAILURES: dict[str, type[Exception]] = {
    **dict.fromkeys(("CANCELLED", "DATA_LOSS", "DEADLINE_EXCEEDED"), NoAnswer),
    **dict.fromkeys(("INTERNAL", "RESOURCE_EXHAUSTED", "UNAVAILABLE", "UNKNOWN"), Outage),
}


class ChirpStackGrpc:
    description = "ChirpStack's gRPC API"

    def __init__(self, settings: NetworkServerSettings, timeout_s: float) -> None:
        assert settings.api_key
        self._grpc = require("grpc", "grpc")
        self._api = require("chirpstack_api.api", "grpc")
        self._json_format = require("google.protobuf.json_format", "grpc")
        self._key, self._timeout_s = settings.api_key.get_secret_value(), timeout_s
        self._channels = GrpcChannels(settings)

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
            # A reused channel would add its own back-off to the caller's.
            with self._channels.open() as channel:
                answer = stub(channel).Enqueue(
                    request, metadata=[("authorization", f"Bearer {self._key}")], timeout=self._timeout_s
                )
        except self._grpc.RpcError as error:
            commands.check_chirpstack_error(error.details() or "")
            code, cause = error.code().name, excerpt(error.details() or "", [self._key])
            failure = _FAILURES.get(code, Refused)
            raise failure(f"{self.description} gave {code}: {cause}".removesuffix(": ")) from None
        return reference(getattr(answer, "id", None)) or packet.reference
