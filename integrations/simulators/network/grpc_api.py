"""The queue methods of ChirpStack's DeviceService, over gRPC."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from codec.base import Json
from integrations.extras import require
from integrations.simulators.network.records import ApiError

#: Takes the authorization and the request as JSON.
Method = Callable[[str | None, Json], Json]


class GrpcApi:
    def __init__(self, host: str, port: int, *, enqueue: Method, flush: Method, get: Method) -> None:
        grpc = require("grpc", "grpc")
        api = require("chirpstack_api.api", "grpc")
        json_format = require("google.protobuf.json_format", "grpc")
        empty = require("google.protobuf.empty_pb2", "grpc").Empty

        def handler(method: Method, request_class: Any, reply_class: Any) -> Any:
            def serve(request: Any, context: Any) -> Any:
                authorization = dict(context.invocation_metadata()).get("authorization")
                try:
                    reply = method(authorization, json_format.MessageToDict(request))
                except ApiError as error:
                    context.abort(grpc.StatusCode[error.status.name], str(error))
                return json_format.ParseDict(reply, reply_class())

            return grpc.unary_unary_rpc_method_handler(
                serve, request_class.FromString, reply_class.SerializeToString
            )

        methods = {
            "Enqueue": handler(
                enqueue, api.EnqueueDeviceQueueItemRequest, api.EnqueueDeviceQueueItemResponse
            ),
            "FlushQueue": handler(flush, api.FlushDeviceQueueRequest, empty),
            "GetQueue": handler(get, api.GetDeviceQueueItemsRequest, api.GetDeviceQueueItemsResponse),
        }
        self._server = grpc.server(
            ThreadPoolExecutor(4),
            [grpc.method_handlers_generic_handler("api.DeviceService", methods)],
            # Otherwise a port that is in use would be shared without an error.
            options=[("grpc.so_reuseport", 0)],
        )
        try:
            self.address = f"{host}:{self._server.add_insecure_port(f'{host}:{port}')}"
        except RuntimeError:
            raise OSError(f"gRPC cannot listen on {host}:{port}") from None
        self._server.start()

    def close(self) -> None:
        self._server.stop(None).wait()
