"""Issues and checks tokens, for a technical user and for app credentials."""

import base64
import json
import math
import secrets
from time import monotonic
from urllib.parse import parse_qs

from codec.base import Json
from integrations.simulators.mindsphere.messages import Refusal, Request, Violation

_APP_KEYS = ("appName", "appVersion", "hostTenant", "userTenant")


class Tokens:
    def __init__(self) -> None:
        self._expiry: dict[str, float] = {}

    def issue(self, tenant: str, lifetime_s: float) -> str:
        """Return a new token in the form of a JWT, with random bytes as its signature."""
        parts = [json.dumps(part).encode() for part in ({"alg": "RS256", "typ": "JWT"}, {"ten": tenant})]
        token = ".".join(
            base64.urlsafe_b64encode(part).decode().rstrip("=") for part in (*parts, secrets.token_bytes(24))
        )
        self._expiry[token] = monotonic() + lifetime_s
        return token

    def expire(self) -> None:
        self._expiry = dict.fromkeys(self._expiry, -math.inf)

    def check(self, request: Request) -> None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme != "Bearer":
            raise Violation("Authorization must be Bearer and a token", 401)
        if token not in self._expiry:
            raise Refusal("the token was not issued here", 401)
        if monotonic() >= self._expiry[token]:
            raise Refusal("the token has expired", 401)


def check_technical_user(request: Request, credentials: str) -> None:
    request.expect_type("application/x-www-form-urlencoded")
    if parse_qs(request.body.decode("latin-1")).get("grant_type") != ["client_credentials"]:
        raise Violation("grant_type must be client_credentials")
    _check_basic(request, "Authorization", credentials)


def check_app(request: Request, credentials: str, name: str, version: str, tenant: str) -> None:
    body: Json = request.json if request.body else {}
    sources = [
        source
        for source in (body, request.query)
        if isinstance(source, dict) and any(key in source for key in _APP_KEYS)
    ]
    if len(sources) != 1 or any(key not in sources[0] for key in _APP_KEYS):
        raise Violation(f"{', '.join(_APP_KEYS)} must be all in the body or all in the query")
    header = "Authorization" if "Authorization" in request.headers else "X-SPACE-AUTH-KEY"
    _check_basic(
        request, "X-SPACE-AUTH-KEY" if "X-SPACE-AUTH-KEY" in request.headers else header, credentials
    )
    for key, expected in zip(_APP_KEYS, (name, version, tenant, tenant), strict=True):
        if sources[0][key] != expected:
            raise Refusal(f"these credentials are for another {key}", 401)


def _check_basic(request: Request, header: str, credentials: str) -> None:
    scheme, _, encoded = request.headers.get(header, "").partition(" ")
    if scheme != "Basic":
        raise Violation(f"{header} must be Basic and the credentials", 401)
    if encoded != base64.b64encode(credentials.encode()).decode():
        raise Refusal("the client id or secret is wrong", 401)
