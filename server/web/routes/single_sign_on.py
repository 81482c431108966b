"""Routes for signing in at the company's OpenID Connect provider."""

import hmac
import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from urllib.parse import quote

from flask import Blueprint, Response, current_app, request
from werkzeug.exceptions import BadGateway, TooManyRequests

from codec.base import Json
from codec.validation import Strict
from integrations.http import excerpt
from integrations.oidc import Flow, OidcError, Provider, ProviderUnreachable, error_of
from server.access.single_sign_on import sign_in_person
from server.base.errors import Invalid, NotFound, Overloaded, Refusal, StoreUnavailable, checked
from server.config.oidc import OidcSettings
from server.web.anonymous import AnonymousRateLimiter
from server.web.cookies import OIDC_FLOW, OIDC_REFUSAL, SIGN_IN, refuse_other_sites
from server.web.inputs import json_body, service

log = logging.getLogger(__name__)

#: A provider that does not answer must not take up the threads of other requests.
_CALLS = threading.Semaphore(8)
#: For each client address. A sign-in takes two steps.
_STEPS_PER_S = 5
_NO_CACHING = {"Cache-Control": "no-store"}
#: The page is kept in a cookie, and browsers drop a cookie of over 4,096 bytes.
_MAX_PAGE_LENGTH = 3000

routes = Blueprint("single_sign_on", __name__, url_prefix="/v1")


class _Start(Strict):
    #: The console's address to return to: the part of its URL after the #.
    page: str = ""


@routes.post("/oidc-start")
def start() -> tuple[Json, dict[str, str]]:
    """Return the address of the provider's page, to which the console then goes."""
    refuse_other_sites(has_cookie=False)
    page, flow = _in_fragment(checked(_Start, json_body(optional=True)).page), Flow.new()
    try:
        with _provider(_settings()) as provider:
            url = provider.authorization_url(flow)
    except OidcError as error:
        raise BadGateway(str(error)) from None
    OIDC_FLOW.write(".".join([*flow, page if len(page) <= _MAX_PAGE_LENGTH else ""]))
    return {"url": url}, _NO_CACHING


@routes.get("/oidc-callback")
def finish() -> Response:
    """Sign in the person whom the provider has sent back, and go to the page that they asked for."""
    settings = _settings()
    *values, page = OIDC_FLOW.take().split(".", len(Flow._fields))
    try:
        SIGN_IN.write(_sign_in(settings, values))
    except StoreUnavailable as error:
        log.error("single sign-on has failed: %s", error)
        OIDC_REFUSAL.write(excerpt(error.public))
    except (OidcError, Refusal) as error:
        OIDC_REFUSAL.write(excerpt(str(error)))
    # The address is relative, so it is right under any prefix and cannot lead to another site.
    return Response(status=303, headers=_NO_CACHING | {"Location": f"../#{_in_fragment(page)}"})


def _sign_in(settings: OidcSettings, values: list[str]) -> str:
    state = request.args.get("state", "").encode()
    if len(values) != len(Flow._fields) or not hmac.compare_digest(values[0].encode(), state):
        raise Invalid("this sign-in took too long, or began in another tab or at another address; try again")
    if not (code := request.args.get("code")):
        raise OidcError(f"the provider has refused: {error_of(request.args.to_dict())}")
    with _provider(settings) as provider:
        person = provider.identify(Flow(*values), code)
    return sign_in_person(service().store, settings, person)


def _settings() -> OidcSettings:
    config = service().config
    if config.oidc is None:
        raise NotFound("single sign-on is not configured")
    return config.proxied([config.oidc])[0]


@contextmanager
def _provider(settings: OidcSettings) -> Iterator[Provider]:
    """Yield a client of the provider, or raise Overloaded.

    Anyone can cause these calls, so they are limited.
    """
    limiter: AnonymousRateLimiter = current_app.extensions["single_sign_on_limiter"]
    try:
        limiter.charge(request.remote_addr or "", 1, _STEPS_PER_S)
    except TooManyRequests:
        raise Overloaded("too many sign-ins come from your address; try again in a moment") from None
    if not _CALLS.acquire(blocking=False):
        raise Overloaded("too many sign-ins are waiting for the provider; try again in a moment")
    base = service().config.public_url or request.host_url.rstrip("/")
    try:
        with closing(Provider(settings, f"{base}/v1/oidc-callback")) as provider:
            yield provider
    except OidcError as error:
        log.warning("single sign-on has failed: %s", error)
        if isinstance(error, ProviderUnreachable):  # The caller is not signed in, so gets no address.
            raise OidcError("the provider cannot be reached; the service's log says why") from None
        raise
    finally:
        _CALLS.release()


def _in_fragment(page: str) -> str:
    """Return the text with only characters that both a cookie and a URL's fragment can hold."""
    return quote(page, safe="/?&=%+:@!*'()")
