"""Routes for the health probes, the status of the service and its connections, and the OpenAPI document."""

from functools import cache
from importlib import metadata
from pathlib import Path

import yaml
from flask import Blueprint, Response

from codec.base import Json
from integrations.network.bodies import TITLES
from server.base.periodic import describe_tasks
from server.config.schemas import table_schemas
from server.outputs.configured import OUTPUT_TYPES
from server.web.access import require
from server.web.inputs import refreshed_service, service

# Read at start-up, because after an upgrade on disk this process still runs the old code.
VERSION = metadata.version("fieldcodec")

routes = Blueprint("service", __name__)


@routes.get("/healthz")
def health() -> Json:
    return {"status": "ok"}


@routes.get("/readyz")
def readiness() -> Json:
    """Answer 200 if a webhook could be stored now, in the database or in the spool."""
    service().readiness.check()
    return {"status": "ok"}


@routes.get("/v1/status")
def status() -> Json:
    """Return this process's version and health. This also works while the database is unavailable."""
    require("read")
    running = service()
    return {
        "version": VERSION,
        "store_fault": running.writer.fault,
        "behind_s": round(running.listener.behind_s, 1),
        "spool": running.writer.status(),
        "webhooks": running.webhook_status.status() | {"servers": TITLES},
        "chores": describe_tasks(),
        "faults": [{"key": key, "message": text} for key, text in running.watch.present_faults.items()],
        "has_config_file": running.config.file is not None,
        "last_reload": running.last_reload,
    }


@routes.get("/v1/tables")
def tables() -> Json:
    """Return a JSON Schema for each kind of table in the configuration file."""
    require("read")
    return table_schemas() | {"event_types": OUTPUT_TYPES}


@routes.post("/v1/reload")
def reload() -> Json:
    """Reload the configuration file, and return what changed."""
    return service().reload(require("admin").name)


@routes.get("/v1/network-servers")
def network_servers() -> Json:
    require("read")
    return {"network_servers": [server.status() for server in refreshed_service().networks]}


@routes.get("/v1/links")
def links() -> Json:
    require("read")
    return {"links": refreshed_service().describe_links()}


@routes.get("/openapi.yaml")
def openapi() -> Response:
    return Response(_read_openapi(), mimetype="application/yaml")


@routes.get("/openapi.json")
@cache
def openapi_as_json() -> Json:
    return dict(yaml.load(_read_openapi(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def _read_openapi() -> bytes:
    """Read openapi.yaml, which is inside the package in a wheel, and at the top of a checkout."""
    packaged = Path(__file__).parents[1] / "openapi.yaml"
    return (packaged if packaged.exists() else Path(__file__).parents[3] / "openapi.yaml").read_bytes()
