"""Routes for access tokens and for signing in to the console."""

from flask import Blueprint

from codec.base import Json
from server.access.sign_ins import NewSignIn
from server.access.tokens import NewToken
from server.base import clock
from server.base.errors import Conflict, checked
from server.model.scopes import SCOPES
from server.web.access import require, secret_sent
from server.web.inputs import json_body, service

routes = Blueprint("tokens", __name__, url_prefix="/v1")


@routes.get("/me")
def describe_caller() -> Json:
    caller = require("read")
    expiry = {"expires_at": clock.rfc3339(caller.expires_at)} if caller.expires_at else {}
    return {"name": caller.name, "scopes": [scope for scope in SCOPES if caller.may(scope)]} | expiry


@routes.post("/sign-in")
def sign_in() -> tuple[NewSignIn, int, dict[str, str]]:
    if require("read").expires_at:
        raise Conflict("a sign-in cannot renew itself; send a token")
    return service().sign_ins.begin(secret_sent()), 201, {"Cache-Control": "no-store"}


@routes.delete("/sign-in")
def sign_out() -> tuple[str, int]:
    require("read")
    service().sign_ins.end(secret_sent())
    return "", 204


@routes.get("/tokens")
def list_tokens() -> Json:
    require("admin")
    return {"tokens": service().tokens.describe()}


@routes.post("/tokens")
def create_token() -> tuple[Json, int, dict[str, str]]:
    by = require("admin").name
    new = checked(NewToken, json_body())
    return new.model_dump() | {"token": service().tokens.create(new, by)}, 201, {"Cache-Control": "no-store"}


@routes.delete("/tokens/<name>")
def revoke_token(name: str) -> tuple[str, int]:
    by = require("admin").name
    service().tokens.revoke(name, by)
    return "", 204
