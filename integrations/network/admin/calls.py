"""Calls to an administration API, over HTTP or gRPC. Requests and replies are protobuf JSON in both."""

import json
import time
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError

from integrations.extras import require
from integrations.http import HttpClient, HttpError, Reply, excerpt, host_of
from integrations.network.admin.application import AdminError
from integrations.network.events import MalformedEvent
from integrations.network.fields import json_object
from integrations.network.grpc_channels import GrpcChannels
from integrations.network.settings import NetworkServerSettings

TIMEOUT_S = 30
MAX_REPLY_BYTES = 16 * 2**20
#: How often a request is sent to a server that limits its rate, and the longest pause between two attempts.
_ATTEMPTS = 5
_MAX_PAUSE_S = 60

_Reply = TypeVar("_Reply", bound=BaseModel)


class Denied(AdminError):
    """The server does not accept the API key for this call."""


class Missing(AdminError):
    """The server does not have what the call names."""


_HTTP_ERRORS = {401: Denied, 403: Denied, 404: Missing}
_GRPC_ERRORS = {"UNAUTHENTICATED": Denied, "PERMISSION_DENIED": Denied, "NOT_FOUND": Missing}


def read_reply(model: type[_Reply], reply: dict[str, Any]) -> _Reply:
    """Validate a reply, or raise AdminError."""
    try:
        return model.model_validate(reply)
    except ValidationError as error:
        # Not chained: pydantic's error quotes the reply, which can hold tokens.
        field = excerpt(".".join(map(str, error.errors()[0]["loc"])))
        raise AdminError(f"the server's reply has no valid {field}; check the server's URL") from None


class HttpCalls:
    """`key_header` is the header that carries the API key."""

    def __init__(self, settings: NetworkServerSettings, key_header: str) -> None:
        assert settings.api_key
        self._key, self._key_header = settings.api_key.get_secret_value(), key_header
        self._http = HttpClient(
            timeout_s=TIMEOUT_S,
            max_reply_bytes=MAX_REPLY_BYTES,
            ca_file=settings.ca_file,
            cert_file=settings.cert_file,
            key_file=settings.key_file,
            proxy=settings.proxy,
        )

    def call(
        self, method: str, url: str, fields: dict[str, Any], secrets: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        """Send the fields as the query of a GET, or else as the body. Errors do not show the `secrets`."""
        headers, body = {self._key_header: f"Bearer {self._key}"}, None
        if method != "GET":
            headers["Content-Type"], body = "application/json", json.dumps(fields).encode()
        elif fields:
            url += f"?{urlencode(fields)}"
        try:
            reply = self._send(method, url, headers, body)
        except HttpError as error:
            raise AdminError(f"the server could not be reached at {error}") from None
        answer, answered = _json(reply), f"{host_of(url)} answered {reply.status}"
        if answer is None:
            raise AdminError(f"{answered} with something other than JSON; check the server's URL")
        if not reply.ok:
            cause = excerpt(str(answer.get("message", "")), [self._key, *secrets])
            raise _HTTP_ERRORS.get(reply.status, AdminError)(f"{answered}: {cause}".removesuffix(": "))
        return answer

    def probe(self, url: str) -> tuple[int, bool]:
        """Request the URL without the key. Return the status and whether JSON came, or raise HttpError."""
        reply = self._send("GET", url, {}, None)
        return reply.status, _json(reply) is not None

    def close(self) -> None:
        self._http.close()

    def _send(self, method: str, url: str, headers: dict[str, str], body: bytes | None) -> Reply:
        attempt = 1
        while True:
            reply = self._http.request(method, url, headers=headers, body=body, repeatable=method == "GET")
            if reply.status != HTTPStatus.TOO_MANY_REQUESTS or attempt == _ATTEMPTS:
                return reply
            time.sleep(min(2**attempt if reply.retry_after_s is None else reply.retry_after_s, _MAX_PAUSE_S))
            attempt += 1


class GrpcCalls:
    """Calls to ChirpStack's own API. The constructor raises MissingExtra."""

    def __init__(self, settings: NetworkServerSettings) -> None:
        assert settings.api_key
        assert settings.grpc_url
        self._grpc = require("grpc", "grpc")
        self._api = require("chirpstack_api.api", "grpc")
        self._json_format = require("google.protobuf.json_format", "grpc")
        self._key, self._host = settings.api_key.get_secret_value(), host_of(settings.grpc_url)
        self._channel = GrpcChannels(settings, MAX_REPLY_BYTES).open()

    def call(
        self, method: str, request_type: str, fields: dict[str, Any], secrets: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        """Call a method such as "DeviceService.List". Errors do not show the `secrets`."""
        service, _, name = method.partition(".")
        stub = getattr(self._api, f"{service}Stub")(self._channel)
        request = getattr(self._api, request_type)()
        self._json_format.ParseDict(fields, request, ignore_unknown_fields=True)
        try:
            reply = getattr(stub, name)(
                request, metadata=[("authorization", f"Bearer {self._key}")], timeout=TIMEOUT_S
            )
        except self._grpc.RpcError as error:
            code, cause = error.code().name, excerpt(error.details() or "", [self._key, *secrets])
            message = f"the gRPC call to {self._host} gave {code}: {cause}".removesuffix(": ")
            raise _GRPC_ERRORS.get(code, AdminError)(message) from None
        answer: dict[str, Any] = self._json_format.MessageToDict(reply)
        return answer

    def close(self) -> None:
        self._channel.close()


def _json(reply: Reply) -> dict[str, Any] | None:
    try:
        return json_object(reply.body)
    except MalformedEvent:
        return None
