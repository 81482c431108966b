"""Who may call a route."""

from contextlib import suppress

from flask import request
from werkzeug.datastructures import Authorization, WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from server.access.sign_ins import PREFIX
from server.access.tokens import Caller, Scope, digest_of
from server.base.errors import StoreUnavailable
from server.web.inputs import service


def require(scope: Scope) -> Caller:
    if not (secret := secret_sent(takes_basic=scope == "ingest")):
        raise _unauthorized("send a token in the header `Authorization: Bearer <token>`")
    caller = _authenticate(secret)
    if caller is None:
        raise _unauthorized(
            "the sign-in has ended" if secret.startswith(PREFIX) else "the token is unknown or was revoked"
        )
    if not caller.may(scope):
        raise Forbidden(f"this needs a token with the scope {scope}")
    if caller.unconfirmed and scope not in ("ingest", "read"):
        raise StoreUnavailable("the store is unavailable, so the token cannot be confirmed")
    return caller


def is_anonymous() -> bool:
    """For an open route, where a token that is no good counts as none."""
    secret = secret_sent(takes_basic=False)
    with suppress(StoreUnavailable):
        caller = _authenticate(secret) if secret else None
        return not (caller and caller.may("read"))
    return True


def _authenticate(secret: str) -> Caller | None:
    # The environment's token may begin like a sign-in.
    is_sign_in = secret.startswith(PREFIX) and digest_of(secret) != service().tokens.admin_digest
    return (service().sign_ins if is_sign_in else service().tokens).authenticate(secret)


def secret_sent(takes_basic: bool = False) -> str:
    """Only webhooks take Basic: a browser would send it along with another site's request."""
    return secret_in(request.headers.get("Authorization", ""), takes_basic)


def secret_in(header: str, takes_basic: bool) -> str:
    scheme, _, secret = header.partition(" ")
    if scheme.lower() == "basic" and takes_basic and (basic := Authorization.from_header(header)):
        return (basic.password or "").strip()
    return secret.strip() if scheme.lower() == "bearer" else ""


def _unauthorized(reason: str) -> Unauthorized:
    return Unauthorized(reason, www_authenticate=WWWAuthenticate("Bearer", {"realm": "fieldcodec"}))
