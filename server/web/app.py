"""The Flask application."""

from typing import Any

from flask import Flask, Response
from flask.json.provider import JSONProvider
from pydantic_core import to_json

from integrations import strict_json
from server.service import Service
from server.web import (
    asset_routes,
    codec_routes,
    console_routes,
    device_routes,
    downlink_routes,
    history_routes,
    metrics_routes,
    output_routes,
    problems,
    service_routes,
    token_routes,
    transfer_routes,
    webhook_routes,
)


class _StrictJson(JSONProvider):
    def dumps(self, obj: Any, **_: Any) -> str:
        return to_json(obj, inf_nan_mode="null").decode()

    def loads(self, s: str | bytes, **_: Any) -> Any:
        return strict_json.loads(s.encode() if isinstance(s, str) else s)


def create_app(service: Service) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.json = _StrictJson(app)
    app.extensions["fieldcodec"] = service
    for module in (
        asset_routes,
        codec_routes,
        console_routes,
        device_routes,
        downlink_routes,
        history_routes,
        metrics_routes,
        output_routes,
        service_routes,
        token_routes,
        transfer_routes,
        webhook_routes,
    ):
        app.register_blueprint(module.routes)
    problems.install(app)
    app.after_request(_forbid_sniffing)
    return app


def _forbid_sniffing(response: Response) -> Response:
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response
