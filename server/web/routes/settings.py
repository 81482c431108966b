"""Routes for the outputs, links and network servers that are set up without a file."""

from flask import Blueprint

from codec.base import Json
from server.model.setting import KINDS, Kind
from server.service.settings.trials import try_table
from server.web.access import require
from server.web.inputs import json_body, refreshed_service, service

routes = Blueprint("settings", __name__, url_prefix="/v1/settings")

_TABLE = f"/<any({', '.join(KINDS)}):kind>/<name>"


@routes.get("")
def list_settings() -> Json:
    require("admin")
    running = service()
    return {"enabled": running.config.stored_settings, **running.settings.entries()}


@routes.get(_TABLE)
def get_setting(kind: Kind, name: str) -> Json:
    require("admin")
    return service().settings.find(kind, name)


@routes.put(_TABLE)
def put_setting(kind: Kind, name: str) -> Json:
    by = require("admin").name
    return service().settings.save(kind, name, json_body(), by)


@routes.delete(_TABLE)
def delete_setting(kind: Kind, name: str) -> tuple[str, int]:
    by = require("admin").name
    service().settings.delete(kind, name, by)
    return "", 204


@routes.post(f"{_TABLE}/test")
def test_setting(kind: Kind, name: str) -> Json:
    by = require("admin").name
    running = refreshed_service()
    candidate = running.settings.check(kind, name, json_body())
    return try_table(kind, candidate.opened, running.tables, by, running.config.console_url)._asdict()
