"""The routes that store, remove and try scripts. The routes that run them are in `codecs.py`."""

from flask import Blueprint

from codec.base import Json
from codec.registry import registered_name
from codec.validation import Strict
from server.base.errors import Conflict, checked
from server.base.times import Time
from server.codecs import script_admin, script_trial
from server.ingest.redecoding import mark_for_redecoding
from server.store.scripts import remove_script
from server.web.access import require
from server.web.inputs import json_body, query_number, service

routes = Blueprint("scripts", __name__, url_prefix="/v1")


class _Redecoding(Strict):
    since: Time = 0


@routes.put("/codecs/<name>")
def put_script(name: str) -> Json:
    by = require("admin").name
    settings = checked(script_admin.ScriptSettings, json_body())
    description = script_admin.put_script(service().store, name, settings, by)
    service().library.note_change()
    return description


@routes.delete("/codecs/<name>")
def delete_script(name: str) -> tuple[str, int]:
    by = require("admin").name
    if built_in := registered_name(name):
        raise Conflict(f"{built_in} is built in, and cannot be removed")
    with service().store.write() as connection:
        remove_script(connection, script_admin.stored_script(connection, name).name, by)
    service().library.note_change()
    return "", 204


@routes.get("/codecs/<name>/script")
def get_script(name: str) -> Json:
    """Return a script's source. Only an admin may read it, because it may hold secret keys."""
    require("admin")
    with service().store.read() as connection:
        found = script_admin.stored_script(connection, name, query_number("version", 0, 1, 2**31 - 1))
    return {
        "version": found.number,
        "title": found.title,
        "units": found.units,
        "rules": found.rules,
        "script": found.script.source,
        "encoder": found.script.encoder,
    }


@routes.post("/codecs/<name>/redecode")
def redecode_by_script(name: str) -> tuple[Json, int]:
    by = require("operate").name
    asked = checked(_Redecoding, json_body(optional=True))
    return {"devices": len(mark_for_redecoding(service().store, name, asked.since, by))}, 202


@routes.post("/scripts/try")
def try_script() -> Json:
    require("admin")
    return script_trial.try_script(service().store, checked(script_trial.Trial, json_body()))
