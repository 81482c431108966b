"""The Flask application."""

from typing import Any

from flask import Flask, Response
from flask.json.provider import JSONProvider
from pydantic_core import to_json

from integrations import strict_json
from server.service import Service
from server.web import problems
from server.web.anonymous import AnonymousRateLimiter
from server.web.routes import (
    assets,
    codecs,
    conditions,
    console,
    devices,
    downlinks,
    gas,
    history,
    machines,
    metrics,
    outputs,
    scripts,
    status,
    tokens,
    transfer,
    unreadable,
    webhooks,
)


class _StrictJson(JSONProvider):
    """Reads JSON within our limits, and writes NaN and infinity as null."""

    def dumps(self, obj: Any, **_: Any) -> str:
        return to_json(obj, inf_nan_mode="null").decode()

    def loads(self, s: str | bytes, **_: Any) -> Any:
        return strict_json.loads(s.encode() if isinstance(s, str) else s)


def create_app(service: Service) -> Flask:
    """Build the application with all routes of the API and the console."""
    app = Flask(__name__, static_folder=None)
    app.json = _StrictJson(app)
    app.extensions["fieldcodec"] = service
    app.extensions["anonymous_limiter"] = AnonymousRateLimiter()
    for module in (
        assets,
        codecs,
        conditions,
        console,
        devices,
        downlinks,
        gas,
        history,
        machines,
        metrics,
        outputs,
        scripts,
        status,
        tokens,
        transfer,
        unreadable,
        webhooks,
    ):
        app.register_blueprint(module.routes)
    problems.install(app)
    app.after_request(_forbid_sniffing)
    return app


def _forbid_sniffing(response: Response) -> Response:
    """Tell browsers to trust the Content-Type, and not to guess a type from the content."""
    response.headers.add("X-Content-Type-Options", "nosniff")
    return response
