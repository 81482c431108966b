"""HTTP calls to a MindSphere tenant's gateway."""

import json
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

from pydantic_core import from_json

from codec.base import Json
from integrations.http import HttpClient, HttpError, Reply
from integrations.mqtt.tls import tls_context
from integrations.outputs.destination import Verdict
from integrations.outputs.mindsphere.errors import TenantError, unexpected_reply
from integrations.outputs.mindsphere.settings import Settings
from integrations.outputs.mindsphere.tokens import Tokens
from integrations.outputs.replies import verdict_of

_ASSETS = "assetmanagement{suffix}/v3"
_TIME_SERIES = "iottimeseries{suffix}/v3/timeseries"
#: A reply with an asset type includes every variable of its aspects, so it can be large.
_MAX_REPLY_BYTES = 8 * 2**20


def encoded(body: Any) -> bytes:
    return json.dumps(body, separators=(",", ":"), allow_nan=False).encode()


class Client:
    """Calls Asset Management and Time Series. Thread-safe. A call that fails raises TenantError."""

    def __init__(self, settings: Settings) -> None:
        if settings.ca_file:
            tls_context(settings.ca_file)  # A bad file must stop the service from starting.
        self._url, self._suffix = settings.url, settings.service_suffix
        self._http = HttpClient(
            timeout_s=settings.timeout_s,
            ca_file=settings.ca_file,
            max_reply_bytes=_MAX_REPLY_BYTES,
            proxy=settings.proxy,
        )
        self._tokens = Tokens(settings, self._http)
        self._throttled_until = 0.0
        self._is_closed = False

    def open(self) -> None:
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self._http.close()

    def find(self, *path: str, **query: str) -> Json | None:
        """Return a resource of Asset Management, or None if it does not exist."""
        try:
            return _parsed(self._call("GET", _ASSETS, path, query), dict)  # type: ignore[no-any-return]
        except TenantError as error:
            if error.status == 404:
                return None
            raise

    def save(self, method: str, *path: str, body: Json, headers: Mapping[str, str] | None = None) -> Json:
        """Create or replace a resource of Asset Management, and return the reply."""
        reply = self._call(method, _ASSETS, path, body=body, headers=headers)
        return _parsed(reply, dict) if reply.body else {}

    def write(self, asset_id: str, aspect: str, records: list[Json]) -> None:
        """Write records to one aspect.

        The call for several aspects is not used, because it hides failures in a 202 reply of unknown form.
        """
        self._call("PUT", _TIME_SERIES, (asset_id, aspect), body=records)

    def read(self, asset_id: str, aspect: str, after: str, until: str) -> list[Json]:
        """Return an aspect's records. `after` is exclusive and `until` is inclusive."""
        reply = self._call("GET", _TIME_SERIES, (asset_id, aspect), {"from": after, "to": until})
        return [record for record in _parsed(reply, list) if isinstance(record, dict)]

    def _call(
        self,
        method: str,
        service: str,
        path: tuple[str, ...],
        query: Mapping[str, str] | None = None,
        body: Any = None,
        headers: Mapping[str, str] | None = None,
    ) -> Reply:
        if self._is_closed:
            raise TenantError(Verdict("outage", "the output is stopping"))
        # The rate limit applies to the whole tenant, so a Retry-After holds for delivery and for the control
        # loop.
        if (wait_s := self._throttled_until - time.monotonic()) > 0:
            raise TenantError(Verdict("outage", "HTTP 429: the tenant has asked for a pause", wait_s))
        url = "/".join(
            [self._url, "api", service.format(suffix=self._suffix), *(quote(part, safe="") for part in path)]
        )
        url += f"?{urlencode(query, quote_via=quote)}" if query else ""
        try:
            return self._send_with_token(method, url, body, headers or {})
        except HttpError as error:
            raise TenantError(Verdict("outage", str(error))) from None
        except TenantError as error:
            if error.status == 429:
                self._throttled_until = time.monotonic() + (error.verdict.retry_after_s or 0)
            raise

    def _send_with_token(self, method: str, url: str, body: Any, headers: Mapping[str, str]) -> Reply:
        """Send the request with a token. After a 401, renew the token and try once more."""
        content = None if body is None else encoded(body)
        headers = {"Content-Type": "application/json", **headers} if content else headers
        token = None
        for _ in range(2):
            token = self._tokens.current(rejected=token)
            authorised = {**headers, "Authorization": f"Bearer {token}"}
            reply = self._http.request(
                method, url, headers=authorised, body=content, repeatable=method != "POST"
            )
            if reply.status != 401:
                break
        if not reply.ok:
            raise TenantError(verdict_of(reply, self._tokens.secrets), reply.status)
        return reply


def _parsed(reply: Reply, kind: type) -> Any:
    try:
        document = from_json(reply.body, allow_inf_nan=False)
    except ValueError:
        raise unexpected_reply() from None
    if not isinstance(document, kind):
        raise unexpected_reply()
    return document
