"""The probes, the state of connections, and the API's description."""

from pathlib import Path

import sqlalchemy as sa
from flask import Blueprint, Response

from codec.base import Json
from server import clock
from server.store.notes import keep_note
from server.store.tables import devices
from server.web.access import require
from server.web.inputs import service

routes = Blueprint("service", __name__)


@routes.get("/healthz")
def health() -> Json:
    return {"status": "ok"}


@routes.get("/readyz")
def readiness() -> Json:
    def write(connection: sa.Connection) -> None:
        # A real write, since a full or read-only store still answers queries.
        connection.execute(sa.select(devices.c.id).limit(1))
        keep_note(connection, "readiness", "time", clock.now())

    service().store.commit(write)
    return {"status": "ok"}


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
    packaged = Path(__file__).with_name("openapi.yaml")
    in_checkout = Path(__file__).parents[2] / "openapi.yaml"
    return Response(
        (packaged if packaged.exists() else in_checkout).read_bytes(), mimetype="application/yaml"
    )
