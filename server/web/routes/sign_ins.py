"""Routes for signing in and out, and for one's own password."""

from contextlib import suppress

from flask import Blueprint, Response, request
from pydantic import Field

from codec.base import Json
from codec.validation import Strict
from server.access.attempts import Client, browser_mark
from server.access.passwords import GivenPassword, NewPassword
from server.access.sign_ins import IN_HEADER, WHILE_IN_USE, NewSignIn, SignedIn
from server.access.tokens import Caller, digest_of
from server.access.users import change_own_password, sign_in_with_password
from server.access.walls import open_link
from server.base import clock
from server.base.errors import Conflict, StoreUnavailable, checked
from server.model.scopes import SCOPES
from server.store.users import has_passwords
from server.web.access import current_reader, require, secret_sent, token_missing, unauthorized
from server.web.anonymous import sender_of
from server.web.cookies import BROWSER_MARK, OIDC_REFUSAL, SIGN_IN, refuse_other_sites
from server.web.inputs import json_body, raw_body, service

_MAX_BODY_BYTES = 16 * 1024
_STORE_TIMEOUT_S = 0.5

routes = Blueprint("sign_ins", __name__, url_prefix="/v1")


class _WithPassword(Strict):
    name: str = Field(max_length=200)
    password: GivenPassword


class _WithToken(Strict):
    token: str = Field(min_length=1, repr=False)


class _WithWallLink(Strict):
    wall: str = Field(repr=False)


class _PasswordChange(Strict):
    old_password: GivenPassword
    password: NewPassword


@routes.after_request
def _forbid_caching(response: Response) -> Response:
    response.headers["Cache-Control"] = "no-store"
    return response


@routes.get("/me")
def describe_caller() -> Json:
    return _describe(require("read"))


@routes.get("/sign-in")
def describe_sign_in() -> Json:
    """Return who is signed in, if anyone, and the ways to sign in."""
    caller, methods = current_reader(), ["password", "token"]
    with suppress(StoreUnavailable):
        if not service().store.look_up(has_passwords, _STORE_TIMEOUT_S):
            methods.remove("password")
    if caller and not secret_sent():
        SIGN_IN.write(SIGN_IN.read())  # The browser counts the cookie's age from now again.
    return {
        "caller": caller and _describe(caller),
        "methods": methods + (["oidc"] if service().config.oidc else []),
        "refusal": OIDC_REFUSAL.take() or None,
    }


@routes.post("/sign-in")
def sign_in() -> tuple[NewSignIn | Json, int]:
    """Exchange the header's token for a secret. Without that header, sign in by the body and set a cookie."""
    if token := secret_sent():
        return service().sign_ins.begin(token, _name_of_token(token), IN_HEADER), 201
    refuse_other_sites(has_cookie=False)
    if not raw_body(_MAX_BODY_BYTES) or not (body := json_body()):
        raise token_missing()
    if "token" in body:
        token = checked(_WithToken, body).token
        secret = service().sign_ins.begin(token, _name_of_token(token), WHILE_IN_USE)["token"]
    elif "wall" in body:
        secret = _open_wall_link(checked(_WithWallLink, body).wall)
    else:
        secret = _check_password(checked(_WithPassword, body))
    if (caller := service().sign_ins.authenticate(secret)) is None:
        raise unauthorized("the sign-in has ended")
    SIGN_IN.write(secret)
    return _describe(caller), 201


@routes.delete("/sign-in")
def sign_out() -> tuple[str, int]:
    caller = require("read")
    if not secret_sent():
        SIGN_IN.take()
    if isinstance(caller, SignedIn):
        service().sign_ins.end(caller)
    return "", 204


@routes.put("/password")
def change_password() -> tuple[str, int]:
    caller = require("read")
    if not (isinstance(caller, SignedIn) and caller.user and caller.user.password_hash):
        raise Conflict("only someone who has signed in with a password can change it")
    change = checked(_PasswordChange, json_body())
    user = change_own_password(service().store, caller, change.old_password, change.password, _client())
    BROWSER_MARK.write(browser_mark(user))
    return "", 204


def _name_of_token(token: str) -> str:
    if isinstance(caller := require("read", token), SignedIn):
        raise Conflict("a sign-in cannot renew itself; send a token")
    return caller.name


def _check_password(given: _WithPassword) -> str:
    if (found := sign_in_with_password(service().store, given.name, given.password, _client())) is None:
        raise unauthorized("the name or the password is wrong")
    user, secret = found
    BROWSER_MARK.write(browser_mark(user))
    return secret


def _open_wall_link(link: str) -> str:
    # A screen may have the link as its start page, and so open it again after each restart.
    caller = current_reader()
    if isinstance(caller, SignedIn) and caller.wall and caller.wall.link_digest == digest_of(link):
        return SIGN_IN.read()
    if (secret := open_link(service().store, link)) is None:
        raise unauthorized("this link has been used, has expired or was revoked; ask for a new one")
    return secret


def _client() -> Client:
    return Client(sender_of(request.remote_addr or ""), BROWSER_MARK.read())


def _describe(caller: Caller) -> Json:
    scopes = [scope for scope in SCOPES if caller.may(scope)]
    described: Json = {"name": caller.name, "scopes": scopes}
    if isinstance(caller, SignedIn):
        if caller.record.expires_at:
            described["expires_at"] = clock.rfc3339(caller.record.expires_at)
        if caller.user:
            described["signs_in_with"] = "oidc" if caller.user.subject else "password"
        if caller.wall:
            described["wall"] = {"view": caller.wall.view, "tag": caller.wall.tag}
    return described
