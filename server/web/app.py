"""The Flask application."""

from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Flask, Response, request
from flask.json.provider import JSONProvider
from pydantic_core import to_json

from integrations import strict_json
from server.service import Service
from server.store import audit
from server.web import problems
from server.web.anonymous import AnonymousRateLimiter
from server.web.proxies import apply_forwarded_headers
from server.web.routes import (
    assets,
    audit_trail,
    aws,
    codecs,
    conditions,
    connect,
    console,
    devices,
    downlinks,
    gas,
    gas_records,
    history,
    machines,
    maintenance,
    meters,
    metrics,
    multitech,
    outputs,
    scripts,
    settings,
    sign_ins,
    single_sign_on,
    status,
    tokens,
    transfer,
    unreadable,
    users,
    webhooks,
)


class _StrictJson(JSONProvider):
    """Reads JSON within our limits, and writes NaN and infinity as null."""

    def dumps(self, obj: Any, **_: Any) -> str:
        return to_json(obj, inf_nan_mode="null").decode()

    def loads(self, s: str | bytes, **_: Any) -> Any:
        return strict_json.loads(s.encode() if isinstance(s, str) else s)


class _App(Flask):
    def wsgi_app(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        """Handle a request, with the client's own address in place of a trusted proxy's."""
        apply_forwarded_headers(environ, self.extensions["fieldcodec"].config.trusted_proxies)
        with audit.requested_from(environ.get("REMOTE_ADDR") or None):
            return super().wsgi_app(environ, start_response)

    def log_exception(self, exc_info: Any) -> None:
        """Log an unexpected error with its route. Flask would log the path, which can hold a token."""
        self.logger.error("Exception on %s [%s]", request.url_rule, request.method, exc_info=exc_info)


def create_app(service: Service) -> Flask:
    """Build the application with all routes of the API and the console."""
    app = _App(__name__, static_folder=None)
    app.json = _StrictJson(app)
    app.extensions["fieldcodec"] = service
    app.extensions["anonymous_limiter"] = AnonymousRateLimiter()
    app.extensions["single_sign_on_limiter"] = AnonymousRateLimiter()
    for module in (
        assets,
        audit_trail,
        aws,
        codecs,
        conditions,
        connect,
        console,
        devices,
        downlinks,
        gas,
        gas_records,
        history,
        machines,
        maintenance,
        meters,
        metrics,
        multitech,
        outputs,
        scripts,
        settings,
        sign_ins,
        single_sign_on,
        status,
        tokens,
        transfer,
        unreadable,
        users,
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
