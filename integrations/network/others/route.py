"""Sends downlinks through any of the HTTP APIs that `calls.py` describes."""

import re
from contextlib import suppress
from typing import Any

from integrations.extras import require
from integrations.http import HttpClient, Reply, excerpt
from integrations.network.delivery import Packet, Refused
from integrations.network.events import MalformedEvent, Sender
from integrations.network.fields import json_value
from integrations.network.http_routes import HttpRoute
from integrations.network.others.calls import APIS
from integrations.network.others.dialects import DIALECTS
from integrations.network.settings import NetworkServerSettings

_NOT_JSON = object()


class OtherServerHttp(HttpRoute):
    def __init__(self, settings: NetworkServerSettings, http: HttpClient) -> None:
        if settings.kind == "aws":
            require("botocore.auth", "aws")
        super().__init__(http)
        self.description = f"{DIALECTS[settings.kind].title}'s API"
        self._settings, self._api = settings, APIS[settings.kind]
        self._key, self._password = (
            secret.get_secret_value() if secret else ""
            for secret in (settings.api_key, settings.api_password)
        )
        self._token = ""

    def _address_blocking_reason(self, to: Sender) -> str | None:
        if not re.fullmatch("[0-9A-Za-z-]+", getattr(to, self._api.address) or ""):
            return (
                f"{self.description} has not reported its own ID of the device; it comes with the next uplink"
            )
        return None

    def _enqueue(self, packet: Packet) -> str:
        if self._api.log_in is None or self._key:
            reply = self._send(*self._api.enqueue(self._settings, packet, self._key))
        else:
            had_token = bool(self._token)
            reply = self._send(*self._api.enqueue(self._settings, packet, self._token or self._log_in()))
            if had_token and reply.status in (401, 403):
                reply = self._send(*self._api.enqueue(self._settings, packet, self._log_in()))
        answer = self._checked(reply)
        # ThingPark answers with an HTML page, which says whether it queued the packet.
        is_page = answer is _NOT_JSON and b"queued" not in reply.body.lower()
        if is_page or (isinstance(answer, dict) and answer.get("error")):
            raise Refused(self._error_message(reply))
        return packet.reference

    def _log_in(self) -> str:
        assert self._api.log_in
        answer = self._checked(self._send(*self._api.log_in(self._settings, self._password)))
        token = answer.get("token") if isinstance(answer, dict) else None
        if not (isinstance(token, str) and re.fullmatch("[!-~]+", token)):
            raise Refused(f"{self.description} gave no token for api_username and api_password")
        self._token = token
        return token

    def _checked(self, reply: Reply) -> Any:
        if reply.is_temporary:
            raise self._outage(reply, self._error_message(reply))
        if not reply.ok:
            raise Refused(self._error_message(reply))
        with suppress(MalformedEvent):
            return json_value(reply.body.strip() or b"{}")
        return _NOT_JSON

    def _error_message(self, reply: Reply) -> str:
        text = re.sub(r"</?(html|body)>", "", reply.body.decode(errors="replace"))
        cause = excerpt(text, [self._key, self._key.lower(), self._password, self._token])
        return f"{self.description} answered {reply.status}" + f": {cause}" * bool(cause)
