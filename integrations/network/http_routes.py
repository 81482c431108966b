"""Downlinks through ChirpStack's REST proxy and The Things Stack's HTTP API."""

import json
import time
from abc import ABC, abstractmethod
from http import HTTPStatus
from typing import Any

from integrations.http import HttpClient, HttpError, NotConnected, Reply, excerpt
from integrations.network import commands
from integrations.network.delivery import Group, NoAnswer, Outage, Packet, Refused
from integrations.network.events import MalformedEvent, Sender
from integrations.network.fields import json_object, reference
from integrations.network.settings import NetworkServerSettings


class HttpRoute(ABC):
    """The base of all HTTP routes. It checks the device's address, posts, and respects `Retry-After`."""

    description: str

    def __init__(self, http: HttpClient) -> None:
        self._http = http
        self._paused_until = 0.0

    def blocking_reason(self, to: Sender) -> str | None:
        if time.monotonic() < self._paused_until:
            return f"{self.description} asked for a pause (Retry-After)"
        return self._address_blocking_reason(to)

    def enqueue(self, packet: Packet) -> str:
        # This check also keeps arbitrary text out of the URL.
        if blocking_reason := self._address_blocking_reason(packet.to):
            raise Refused(blocking_reason)
        return self._enqueue(packet)

    @abstractmethod
    def _address_blocking_reason(self, to: Sender) -> str | None: ...

    @abstractmethod
    def _enqueue(self, packet: Packet) -> str: ...

    def _send(self, url: str, headers: dict[str, str], body: bytes) -> Reply:
        try:
            return self._http.request("POST", url, headers=headers, body=body)
        except HttpError as error:
            failure = Outage if isinstance(error, NotConnected) else NoAnswer
            raise failure(f"{self.description} could not be reached at {error}") from None

    def _outage(self, reply: Reply, message: str) -> Outage:
        """Return the error for a temporary failure, and pause for as long as the reply asks."""
        self._paused_until = time.monotonic() + (reply.retry_after_s or 0)
        # With 504, a proxy says that it passed the request on and got no answer.
        return NoAnswer(message) if reply.status == HTTPStatus.GATEWAY_TIMEOUT else Outage(message)


class _JsonRoute(HttpRoute):
    _also_temporary: tuple[int, ...] = ()

    def __init__(self, settings: NetworkServerSettings, http: HttpClient) -> None:
        assert settings.api_url
        assert settings.api_key
        super().__init__(http)
        self._url, self._key = settings.api_url, settings.api_key.get_secret_value()
        self._webhook_id = settings.webhook_id

    def _post(self, url: str, key_header: str, body: dict[str, Any]) -> dict[str, Any]:
        headers = {key_header: f"Bearer {self._key}", "Content-Type": "application/json"}
        reply = self._send(url, headers, json.dumps(body).encode())
        answer, answered = _json(reply), f"{self.description} answered {reply.status}"
        if reply.ok and answer is not None:
            return answer
        if reply.ok:
            raise Refused(f"{answered} with something other than JSON; check api_url")
        if 300 <= reply.status < 400:
            raise Refused(f"{answered}, a redirect, which is never followed; check api_url")
        message = (answer or {}).get("message")
        text = message if message and isinstance(message, str) else reply.body.decode(errors="replace")
        self._check_error(text)
        detail = f"{answered}: {cause}" if (cause := excerpt(text, [self._key])) else answered
        if not reply.is_temporary and reply.status not in self._also_temporary:
            raise Refused(detail)
        raise self._outage(reply, detail)

    def _check_error(self, message: str) -> None:
        """Raise Refused if the message shows a lasting cause that the status does not."""


class ChirpStackRest(_JsonRoute):
    description = "ChirpStack's REST API"

    def _check_error(self, message: str) -> None:
        commands.check_chirpstack_error(message)

    def _address_blocking_reason(self, to: Sender) -> str | None:
        return commands.chirpstack_blocking_reason(to)

    def _enqueue(self, packet: Packet) -> str:
        to = packet.to
        receiver = f"multicast-groups/{to.device_id}" if isinstance(to, Group) else f"devices/{to.dev_eui}"
        url = f"{self._url.removesuffix('/api')}/api/{receiver}/queue"
        answer = self._post(
            url, "Grpc-Metadata-Authorization", {"queueItem": commands.chirpstack_item(packet)}
        )
        # The packet is queued even if the reply has no usable ID, so it must not be sent again.
        return reference(answer.get("id")) or packet.reference


class TtnHttp(_JsonRoute):
    description = "The Things Stack's HTTP API"
    _also_temporary = (406,)  # The webhook is paused.

    def _address_blocking_reason(self, to: Sender) -> str | None:
        return commands.ttn_blocking_reason(to)

    def _enqueue(self, packet: Packet) -> str:
        application = f"{self._url.removesuffix('/api/v3')}/api/v3/as/applications/{packet.to.application_id}"
        webhook = f"/webhooks/{self._webhook_id}" if self._webhook_id else ""
        url = f"{application}{webhook}/devices/{packet.to.device_id}/down/push"
        self._post(url, "Authorization", commands.ttn_push(packet))
        return packet.reference


def _json(reply: Reply) -> dict[str, Any] | None:
    try:
        return json_object(reply.body.strip() or b"{}")
    except MalformedEvent:
        return None
