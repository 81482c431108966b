"""Who may call a route."""

from flask import request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from server.access.tokens import Caller, Scope
from server.web.inputs import service


def require(scope: Scope) -> Caller:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise _unauthorized("send a token in the header `Authorization: Bearer <token>`")
    caller = service().tokens.authenticate(secret.strip())
    if caller is None:
        raise _unauthorized("the token is unknown or was revoked")
    if not caller.may(scope):
        raise Forbidden(f"this needs a token with the scope {scope}")
    return caller


def _unauthorized(reason: str) -> Unauthorized:
    return Unauthorized(reason, www_authenticate=WWWAuthenticate("Bearer", {"realm": "fieldcodec"}))
