"""A client of an OpenID Connect provider: the authorization code flow, with PKCE, state and nonce.

It keeps nothing between the flow's two steps, so each may run in another process. The provider's
description and keys are fetched each time, so a change of them takes effect at once.
"""

import base64
import secrets
from contextlib import suppress
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self
from urllib.parse import quote, urlencode

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, model_validator

from integrations import strict_json
from integrations.extras import install_advice
from integrations.http import BaseUrl, HttpClient, HttpError, ProxyUrl, excerpt, split_url

#: Those with a public key. A token that is unsigned, or signed with a shared secret, is refused.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_CLOCK_TOLERANCE_S = 120
_TIMEOUT_S = 5
_MAX_REPLY_BYTES = 512 * 1024
#: The first of these that a person has is their name.
_NAME_CLAIMS = ("preferred_username", "email", "name", "sub")


class OidcError(Exception):
    """The provider cannot be reached, refuses, or gives an answer that cannot be trusted."""


class ProviderUnreachable(OidcError):
    """Its text names the provider's host, and the proxy."""


def _check_secure(url: str) -> str:
    parts = split_url(url, ("http", "https"))
    is_loopback = parts.hostname == "localhost"
    with suppress(ValueError):
        is_loopback = ip_address(parts.hostname or "").is_loopback
    if parts.scheme != "https" and not is_loopback:
        raise ValueError("must start with https://, unless it is on this host")
    return url


class ProviderSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    issuer: Annotated[BaseUrl, AfterValidator(_check_secure)]
    client_id: str = Field(min_length=1)
    client_secret: SecretStr = Field(min_length=1)
    groups_claim: str = Field("groups", min_length=1)
    #: What to ask for beside `openid`. By default: profile, email, and groups if the provider offers it.
    scopes: list[str] | None = None
    ca_file: Path | None = None
    proxy: ProxyUrl | None = None

    @model_validator(mode="after")
    def _check_installed(self) -> Self:
        if find_spec("authlib") is None:
            raise ValueError(install_advice("authlib", "oidc"))
        return self


class Flow(NamedTuple):
    """The random values of one sign-in. The browser keeps them between the two steps."""

    state: str
    nonce: str
    verifier: str

    @classmethod
    def new(cls) -> "Flow":
        return cls(*(secrets.token_urlsafe(32) for _ in cls._fields))


class Person(NamedTuple):
    #: The provider's ID for the person, which never changes.
    subject: str
    name: str
    groups: list[str]


class Provider:
    """Each method may raise OidcError."""

    def __init__(self, settings: ProviderSettings, redirect_uri: str) -> None:
        self._settings, self._redirect_uri = settings, redirect_uri
        self._http = HttpClient(
            timeout_s=_TIMEOUT_S,
            ca_file=settings.ca_file,
            proxy=settings.proxy,
            max_reply_bytes=_MAX_REPLY_BYTES,
        )

    def close(self) -> None:
        self._http.close()

    def authorization_url(self, flow: Flow) -> str:
        """Return the address of the provider's page on which the person signs in."""
        from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
        from authlib.oauth2.rfc7636 import create_s256_code_challenge

        metadata, scopes = self._discover(), self._settings.scopes
        if scopes is None:
            scopes = ["profile", "email", *({"groups"} & {*_texts(metadata.get("scopes_supported"))})]
        url: str = prepare_grant_uri(
            _endpoint(metadata, "authorization_endpoint"),
            self._settings.client_id,
            "code",
            self._redirect_uri,
            list(dict.fromkeys(["openid", *scopes])),
            flow.state,
            nonce=flow.nonce,
            code_challenge=create_s256_code_challenge(flow.verifier),
            code_challenge_method="S256",
        )
        return url

    def identify(self, flow: Flow, code: str) -> Person:
        """Exchange the code with which the browser came back, and return who has signed in."""
        metadata, groups_claim = self._discover(), self._settings.groups_claim
        tokens = self._exchange(metadata, flow, code)
        claims = self._verified_claims(metadata, tokens, flow)
        # A provider need not put a person's details into the ID token.
        if not {groups_claim, _NAME_CLAIMS[0]} <= claims.keys() and "userinfo_endpoint" in metadata:
            bearer = {"Authorization": f"Bearer {tokens.get('access_token')}"}
            details = self._call(_endpoint(metadata, "userinfo_endpoint"), bearer)
            if details.get("sub") != claims["sub"]:
                raise OidcError("the provider's user information is about another person")
            claims = details | claims
        name = next(str(claims[claim]) for claim in _NAME_CLAIMS if claims.get(claim))
        return Person(str(claims["sub"]), name, _texts(claims.get(groups_claim)))

    def _discover(self) -> dict[str, Any]:
        metadata = self._call(f"{self._settings.issuer}/.well-known/openid-configuration")
        if (issuer := str(metadata.get("issuer"))).rstrip("/") != self._settings.issuer:
            raise OidcError(
                f"the provider calls itself {excerpt(issuer)}, which is not the configured issuer"
            )
        return metadata

    def _exchange(self, metadata: dict[str, Any], flow: Flow, code: str) -> dict[str, Any]:
        client_id, secret = self._settings.client_id, self._settings.client_secret.get_secret_value()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        form = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": self._redirect_uri,
            "code_verifier": flow.verifier,
        }
        methods = _texts(metadata.get("token_endpoint_auth_methods_supported"))
        if "client_secret_post" in methods and "client_secret_basic" not in methods:
            form |= {"client_id": client_id, "client_secret": secret}
        else:
            # RFC 6749, section 2.3.1: both parts are percent-encoded first.
            pair = f"{quote(client_id, safe='')}:{quote(secret, safe='')}"
            headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        return self._call(_endpoint(metadata, "token_endpoint"), headers, urlencode(form).encode())

    def _verified_claims(
        self, metadata: dict[str, Any], tokens: dict[str, Any], flow: Flow
    ) -> dict[str, Any]:
        """Return the ID token's claims, after checking its signature, issuer, audience, times and nonce."""
        from authlib.oidc.core import CodeIDToken
        from joserfc import jwt
        from joserfc.errors import JoseError
        from joserfc.jwk import KeySet
        from joserfc.jws import JWSRegistry

        keys: Any = self._call(_endpoint(metadata, "jwks_uri"))
        client_id = self._settings.client_id
        required = {
            "iss": {"essential": True, "value": metadata["issuer"]},
            "aud": {"essential": True, "value": client_id},
            "sub": {"essential": True},
        }
        expected = {"nonce": flow.nonce, "client_id": client_id, "access_token": tokens.get("access_token")}
        registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
        try:
            token = jwt.decode(tokens["id_token"], KeySet.import_key_set(keys), registry=registry)
            CodeIDToken(token.claims, token.header, required, expected).validate(leeway=_CLOCK_TOLERANCE_S)
        except (JoseError, ValueError, TypeError, KeyError) as error:
            raise OidcError(f"the provider's ID token is not valid: {excerpt(str(error))}") from None
        return token.claims

    def _call(
        self, url: str, headers: dict[str, str] | None = None, body: bytes | None = None
    ) -> dict[str, Any]:
        """Send a request, and return the JSON object of its reply."""
        headers = {"Accept": "application/json", **(headers or {})}
        try:
            reply = self._http.request("POST" if body else "GET", url, headers=headers, body=body)
        except HttpError as error:
            raise ProviderUnreachable(f"the provider cannot be reached: {error}") from None
        document = None
        with suppress(strict_json.InvalidJson):
            document = strict_json.loads(reply.body)
        if not isinstance(document, dict):
            raise OidcError(f"the provider answered with status {reply.status}, and not in JSON")
        if not reply.ok:
            reason = excerpt(error_of(document), [self._settings.client_secret.get_secret_value()])
            raise OidcError(f"the provider answered with status {reply.status}: {reason}")
        return document


def error_of(reply: dict[str, Any]) -> str:
    """Return the text of an OAuth error, from a reply's keys or a redirect's parameters."""
    return ": ".join(str(reply[key]) for key in ("error", "error_description") if reply.get(key))


def _endpoint(metadata: dict[str, Any], key: str) -> str:
    try:
        return _check_secure(str(metadata.get(key)))
    except ValueError as error:
        raise OidcError(f"the provider's {key} {error}") from None


def _texts(claim: object) -> list[str]:
    """Return the texts in a list. Some providers send a list of one as a plain text."""
    return [item for item in (claim if isinstance(claim, list) else [claim]) if isinstance(item, str)]
