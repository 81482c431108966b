"""Routes for users and wall views."""

from flask import Blueprint, request
from pydantic import BaseModel

from codec.base import Json
from server.access import users, walls
from server.access.names import key_of
from server.access.sign_ins import SignedIn
from server.base.errors import Conflict, checked
from server.web.access import require
from server.web.inputs import json_body, query, service

routes = Blueprint("users", __name__, url_prefix="/v1")


class _Force(BaseModel):
    force: bool = False


@routes.get("/users")
def list_users() -> Json:
    require("admin")
    return {"users": users.describe_users(service().store)}


@routes.post("/users")
def add_user() -> tuple[users.UserView, int]:
    by = require("admin").name
    return users.add_user(service().store, checked(users.NewUser, json_body()), by), 201


@routes.put("/users/<name>")
def change_user(name: str) -> users.UserView:
    caller = require("admin")
    change = checked(users.UserChange, json_body())
    if change.password and isinstance(caller, SignedIn) and caller.user and caller.user.key == key_of(name):
        raise Conflict("your own password can be changed only together with the old one, at /v1/password")
    return users.change_user(service().store, name, change, caller.name, force=query(_Force).force)


@routes.delete("/users/<name>")
def remove_user(name: str) -> tuple[str, int]:
    by = require("admin").name
    users.remove_user(service().store, name, by, force=query(_Force).force)
    return "", 204


@routes.get("/walls")
def list_walls() -> Json:
    require("admin")
    return {"walls": walls.describe_walls(service().store)}


@routes.post("/walls")
def create_wall() -> tuple[Json, int, dict[str, str]]:
    by = require("admin").name
    wall, secret = walls.create_wall(service().store, checked(walls.NewWall, json_body()), by)
    # A browser does not send what follows the #, so the secret reaches no log.
    link = f"{service().config.public_url or request.host_url.rstrip('/')}/#/wall-link/{secret}"
    return {**wall, "link": link}, 201, {"Cache-Control": "no-store"}


@routes.delete("/walls/<name>")
def revoke_wall(name: str) -> tuple[str, int]:
    by = require("admin").name
    walls.revoke_wall(service().store, name, by)
    return "", 204
