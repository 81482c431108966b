"""Authentication for the routes. Every route that needs a token or a sign-in calls `require`."""

from contextlib import suppress

from flask import g, request
from werkzeug.datastructures import Authorization, WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from server.access.sign_ins import PREFIX, SignedIn
from server.access.tokens import Caller, digest_of
from server.base.errors import StoreUnavailable
from server.model.scopes import Scope
from server.web.cookies import SIGN_IN, refuse_other_sites
from server.web.inputs import service

_ENDED = "the sign-in has ended"


def require(scope: Scope, secret: str | None = None) -> Caller:
    """Return the caller, or raise 401 or 403 unless the request has a token or a sign-in with this scope.

    A webhook's token is confirmed with the store in the transaction that stores its frame, so that a
    webhook needs no query of its own. `secret` is a token that came in another way than in the header.
    """
    caller = _caller_with(scope, secret)
    g.may_read = caller.may("read")
    if caller.unconfirmed and scope not in ("ingest", "read"):
        # The first query gives up early, so that reading goes on in an outage. The store may only be slow.
        return _caller_with(scope, secret, must_confirm=True)
    return caller


def _caller_with(scope: Scope, secret: str | None, must_confirm: bool = False) -> Caller:
    is_webhook = scope == "ingest"
    if secret := secret or secret_sent(allow_basic=is_webhook):
        if (caller := _authenticate(secret, confirm_later=is_webhook, must_confirm=must_confirm)) is None:
            raise unauthorized(_ENDED) if secret.startswith(PREFIX) else token_refused()
    elif not is_webhook and SIGN_IN.read():
        if (caller := _from_cookie(must_confirm)) is None:
            raise unauthorized(_ENDED)
    else:
        raise token_missing()
    if not caller.may(scope):
        is_token = not isinstance(caller, SignedIn) or not (caller.user or caller.wall)
        raise Forbidden(f"this needs a {'token' if is_token else 'user'} with the scope {scope}")
    return caller


def text_for_caller(error: StoreUnavailable) -> str:
    """Return the whole message only if `require` has found a caller who could read it in the status too."""
    return str(error) if g.get("may_read") else error.public


def current_reader() -> Caller | None:
    """Return the caller of an open route, if the request has a valid token or sign-in that may read."""
    secret = secret_sent()
    caller = _authenticate(secret) if secret else _from_cookie()
    return caller if caller and caller.may("read") else None


def is_anonymous() -> bool:
    """Return whether a request to an open route lacks a valid token or sign-in that may read."""
    with suppress(StoreUnavailable, Forbidden):
        return current_reader() is None
    return True


def secret_sent(allow_basic: bool = False) -> str:
    """Return the token in the Authorization header, or an empty string.

    Only webhooks may use Basic authentication, because a browser would add it to another site's request.
    """
    header = request.headers.get("Authorization", "")
    scheme, _, secret = header.partition(" ")
    if scheme.lower() == "basic" and allow_basic and (basic := Authorization.from_header(header)):
        return (basic.password or "").strip()
    return secret.strip() if scheme.lower() == "bearer" else ""


def token_missing() -> Unauthorized:
    return unauthorized("send a token in the header `Authorization: Bearer <token>`")


def token_refused() -> Unauthorized:
    return unauthorized("the token is unknown or was revoked")


def unauthorized(reason: str) -> Unauthorized:
    return Unauthorized(reason, www_authenticate=WWWAuthenticate("Bearer", {"realm": "fieldcodec"}))


def _authenticate(secret: str, confirm_later: bool = False, must_confirm: bool = False) -> Caller | None:
    running, digest = service(), digest_of(secret)
    # The token from the environment may happen to begin like a sign-in.
    if secret.startswith(PREFIX) and digest != running.tokens.admin_digest:
        return running.sign_ins.authenticate(secret, must_confirm=must_confirm)
    return running.tokens.authenticate(digest, confirm_later=confirm_later, must_confirm=must_confirm)


def _from_cookie(must_confirm: bool = False) -> SignedIn | None:
    if not (secret := SIGN_IN.read()):
        return None
    if request.method not in ("GET", "HEAD"):
        refuse_other_sites(has_cookie=True)
    return service().sign_ins.authenticate(secret, must_confirm=must_confirm)
