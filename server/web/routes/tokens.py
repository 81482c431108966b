"""Routes for access tokens."""

from flask import Blueprint

from codec.base import Json
from server.access.tokens import NewToken
from server.base.errors import checked
from server.web.access import require
from server.web.inputs import json_body, service

routes = Blueprint("tokens", __name__, url_prefix="/v1")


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
