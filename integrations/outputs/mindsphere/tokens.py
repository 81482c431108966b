"""Access tokens, for a technical user or with app credentials."""

import base64
import json
import re
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

from integrations import strict_json
from integrations.http import HttpClient
from integrations.outputs.destination import Verdict
from integrations.outputs.mindsphere.errors import TenantError
from integrations.outputs.mindsphere.settings import Settings
from integrations.outputs.replies import verdict_of

_DEFAULT_LIFETIME_S = 1800
#: The share of the lifetime after which a token is renewed: 25 of 30 minutes, as in Siemens' SDKs.
_RENEW_AFTER = 5 / 6


class Tokens:
    """Fetches, caches and renews the access token. Thread-safe."""

    def __init__(self, settings: Settings, http: HttpClient) -> None:
        self._settings = settings
        self._http = http
        self._secret = settings.client_secret.get_secret_value()
        self._basic = base64.b64encode(f"{settings.client_id}:{self._secret}".encode()).decode()
        self._lock = threading.Lock()
        # The newest is last. A reply to another thread may still quote an older one.
        self._issued: deque[str] = deque(maxlen=3)
        self._renew_at = 0.0

    @property
    def secrets(self) -> list[str]:
        """The strings that must be removed from error messages."""
        return [self._secret, self._basic, *self._issued.copy()]

    def current(self, rejected: str | None = None) -> str:
        """Return a valid token other than `rejected`.

        Raise TenantError or HttpError if none can be fetched.
        """
        with self._lock:
            if not self._issued or self._issued[-1] == rejected or time.monotonic() >= self._renew_at:
                requested_at, self._renew_at = time.monotonic(), 0.0
                token, lifetime_s = self._fetch()
                self._issued.append(token)
                self._renew_at = requested_at + lifetime_s * _RENEW_AFTER
            return self._issued[-1]

    def _fetch(self) -> tuple[str, float]:
        headers, body = self._request()
        reply = self._http.request(
            "POST", self._settings.token_address, headers=headers, body=body, repeatable=True
        )
        if not reply.ok:
            verdict = verdict_of(reply, self.secrets)
            reason = f"no token was issued: {verdict.reason}"
            failure = replace(verdict, kind="outage" if reply.is_temporary else "paused", reason=reason)
            raise TenantError(failure, 429 if reply.status == 429 else None)
        with suppress(strict_json.InvalidJson, TypeError, KeyError):
            issued = strict_json.loads(reply.body)
            if re.fullmatch(r"[!-~]+", issued["access_token"]):
                stated = issued.get("expires_in")
                is_stated = isinstance(stated, int | float) and stated > 0
                return issued["access_token"], stated if is_stated else _DEFAULT_LIFETIME_S
        raise TenantError(Verdict("paused", "the token service's reply has no access_token; check token_url"))

    def _request(self) -> tuple[dict[str, str], bytes]:
        settings, basic = self._settings, f"Basic {self._basic}"
        if settings.app_name is None:
            form = {"Authorization": basic, "Content-Type": "application/x-www-form-urlencoded"}
            return form, b"grant_type=client_credentials"
        app = {
            "appName": settings.app_name,
            "appVersion": settings.app_version,
            "hostTenant": settings.host_tenant or settings.tenant,
            "userTenant": settings.tenant,
        }
        return {"X-SPACE-AUTH-KEY": basic, "Content-Type": "application/json"}, json.dumps(app).encode()
