"""Who may call a route."""

from contextlib import suppress

from flask import request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from server.access.tokens import Caller, Scope
from server.base.errors import StoreUnavailable
from server.web.inputs import service


def require(scope: Scope) -> Caller:
    if not (secret := _secret(takes_basic=scope == "ingest")):
        raise _unauthorized("send a token in the header `Authorization: Bearer <token>`")
    caller = service().tokens.authenticate(secret)
    if caller is None:
        raise _unauthorized("the token is unknown or was revoked")
    if not caller.may(scope):
        raise Forbidden(f"this needs a token with the scope {scope}")
    if caller.unconfirmed and scope not in ("ingest", "read"):
        raise StoreUnavailable("the store is unavailable, so the token cannot be confirmed")
    return caller


def is_stranger() -> bool:
    """For an open route, where a token that is no good counts as none."""
    secret = _secret(takes_basic=False)
    with suppress(StoreUnavailable):
        caller = service().tokens.authenticate(secret) if secret else None
        return not (caller and caller.may("read"))
    return True


def _secret(takes_basic: bool) -> str:
    """Only webhooks take Basic: a browser would send it along with another site's request."""
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic" and takes_basic and request.authorization:
        return (request.authorization.password or "").strip()
    return secret.strip() if scheme.lower() == "bearer" else ""


def _unauthorized(reason: str) -> Unauthorized:
    return Unauthorized(reason, www_authenticate=WWWAuthenticate("Bearer", {"realm": "fieldcodec"}))
