"""The probes, the state of connections, and the API's description."""

from pathlib import Path

import sqlalchemy as sa
from flask import Blueprint, Response

from codec.base import Json
from server.store.tables import devices
from server.web.access import require
from server.web.inputs import service

routes = Blueprint("service", __name__)


@routes.get("/healthz")
def health() -> Json:
    return {"status": "ok"}


@routes.get("/readyz")
def readiness() -> Json:
    with service().store.write() as connection:
        connection.execute(sa.select(devices.c.id).limit(1))
    return {"status": "ok"}


@routes.get("/v1/network-servers")
def network_servers() -> Json:
    require("read")
    return {"network_servers": [server.status() for server in service().networks]}


@routes.get("/v1/links")
def links() -> Json:
    require("read")
    with service().store.read() as connection:
        return {"links": [link.status(connection) for link in service().running_links]}


@routes.get("/openapi.yaml")
def openapi() -> Response:
    packaged = Path(__file__).with_name("openapi.yaml")
    in_checkout = Path(__file__).parents[2] / "openapi.yaml"
    return Response(
        (packaged if packaged.exists() else in_checkout).read_bytes(), mimetype="application/yaml"
    )
