"""The probes and the API's description."""

from pathlib import Path

import sqlalchemy as sa
from flask import Blueprint, Response

from codec.base import Json
from server.store.tables import devices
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


@routes.get("/openapi.yaml")
def openapi() -> Response:
    packaged = Path(__file__).with_name("openapi.yaml")
    in_checkout = Path(__file__).parents[2] / "openapi.yaml"
    return Response(
        (packaged if packaged.exists() else in_checkout).read_bytes(), mimetype="application/yaml"
    )
