"""The probes, the state of connections, and the API's description."""

from functools import cache
from pathlib import Path

import yaml
from flask import Blueprint, Response

from codec.base import Json
from integrations.network.bodies import TITLES
from server.base.periodic import describe_tasks
from server.config.schemas import table_schemas
from server.web.access import require
from server.web.inputs import service

routes = Blueprint("service", __name__)


@routes.get("/healthz")
def health() -> Json:
    return {"status": "ok"}


@routes.get("/readyz")
def readiness() -> Json:
    service().gate.check_ready()
    return {"status": "ok"}


@routes.get("/v1/status")
def status() -> Json:
    require("read")
    running = service()
    return {
        "store_fault": running.gate.fault,
        "spool": running.gate.status(),
        "webhooks": running.refusals.status() | {"servers": TITLES},
        "chores": describe_tasks(),
        "last_reload": running.last_reload,
    }


@routes.get("/v1/tables")
def tables() -> Json:
    require("read")
    return table_schemas()


@routes.post("/v1/reload")
def reload() -> Json:
    return service().reload(require("admin").name)


@routes.get("/v1/network-servers")
def network_servers() -> Json:
    require("read")
    return {"network_servers": [server.status() for server in service().networks]}


@routes.get("/v1/links")
def links() -> Json:
    require("read")
    return {"links": service().describe_links()}


@routes.get("/openapi.yaml")
def openapi() -> Response:
    return Response(_description(), mimetype="application/yaml")


@routes.get("/openapi.json")
@cache
def openapi_as_json() -> Json:
    return dict(yaml.load(_description(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def _description() -> bytes:
    packaged = Path(__file__).parents[1] / "openapi.yaml"
    return (packaged if packaged.exists() else Path(__file__).parents[3] / "openapi.yaml").read_bytes()
