"""The Flask application."""

from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask
from flask.json.provider import JSONProvider
from pydantic_core import to_json

from integrations import strict_json
from server.service import Service
from server.web import problems
from server.web.anonymous import AnonymousRateLimiter
from server.web.inputs import NO_SNIFFING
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
    def dumps(self, obj: Any, **_: Any) -> str:
        return to_json(obj, inf_nan_mode="null").decode()

    def loads(self, s: str | bytes, **_: Any) -> Any:
        return strict_json.loads(s.encode() if isinstance(s, str) else s)


def create_app(service: Service) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.json = _StrictJson(app)
    app.extensions["fieldcodec"] = service
    app.extensions["strangers"] = AnonymousRateLimiter()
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
    app.wsgi_app = _finishing(app.wsgi_app)  # type: ignore[method-assign, assignment]
    return app


def _finishing(application: WSGIApplication) -> WSGIApplication:
    """Forbids sniffing, and hands JSON over as a list: Granian sends anything else through a slow channel."""

    def call(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        is_whole = False

        def start(status: str, headers: list[tuple[str, str]], *rest: Any) -> Any:
            nonlocal is_whole
            is_whole = ("Content-Type", "application/json") in headers
            return start_response(status, [*headers, NO_SNIFFING], *rest)

        body = application(environ, start)
        if not is_whole:
            return body
        pieces = list(body)
        if hasattr(body, "close"):
            body.close()
        return pieces

    return call
