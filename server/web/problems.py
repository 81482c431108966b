"""The error handlers, which turn every error into an RFC 9457 problem document."""

import logging
import time

from flask import Flask, Response, jsonify, request
from werkzeug.exceptions import HTTPException

from codec import CodecError
from integrations.extras import MissingExtra
from integrations.network.events import MalformedEvent, UnsupportedEncoding
from server.access.attempts import TooManyAttempts
from server.base.errors import (
    Conflict,
    Invalid,
    NotFound,
    Overloaded,
    Refusal,
    StoreUnavailable,
    problem_document,
)
from server.base.metrics import HTTP_ERRORS
from server.service.connect.request import ServerFailure
from server.web.access import text_for_caller
from server.web.inputs import may_have_unread_body, service

log = logging.getLogger(__name__)

_STATUS: dict[type[Exception], int] = {
    Invalid: 400,
    MalformedEvent: 400,
    UnsupportedEncoding: 415,
    NotFound: 404,
    Conflict: 409,
    CodecError: 422,
    ServerFailure: 422,
    Overloaded: 429,
    MissingExtra: 501,
}


class _OncePerSecond:
    """Limits a log message to one per second."""

    _last = 0

    def is_due(self) -> bool:
        before, self._last = self._last, int(time.monotonic())
        return before != self._last


_outage_log = _OncePerSecond()
_overload_logs = {408: _OncePerSecond(), 429: _OncePerSecond()}


def install(app: Flask) -> None:
    """Register the error handlers."""
    for kind in _STATUS:
        app.register_error_handler(kind, _own_error)
    app.register_error_handler(StoreUnavailable, _outage)
    app.register_error_handler(HTTPException, _http_error)


def _problem(status: int, errors: list[str]) -> Response:
    """Count and log the error, and build its reply."""
    HTTP_ERRORS.labels(status).inc()
    if request.path.startswith(("/v1/webhooks", "/api/v1/lorawan")):
        service().readiness.note_reply(status)
        route = str(request.url_rule or "an unknown webhook")
        service().webhook_status.note(route, status, errors[0], request.remote_addr)
    elif status in _overload_logs and _overload_logs[status].is_due():
        log.warning("refused a request from %s with %d: %s", request.remote_addr, status, errors[0])
    response = jsonify(problem_document(status, errors))
    response.status_code = status
    response.content_type = "application/problem+json"
    # The server does not wait for the rest of an unread body, so the client must not reuse the connection.
    if may_have_unread_body():
        response.headers["Connection"] = "close"
    return response


def _own_error(error: Exception) -> Response:
    status = next(status for kind, status in _STATUS.items() if isinstance(error, kind))
    response = _problem(status, error.errors if isinstance(error, Refusal | CodecError) else [str(error)])
    if isinstance(error, TooManyAttempts):
        response.headers["Retry-After"] = str(error.wait_s)
    return response


def _outage(error: StoreUnavailable) -> Response:
    if _outage_log.is_due():
        log.error("%s %s: %s", request.method, request.url_rule, error)
    response = _problem(503, [text_for_caller(error)])
    response.headers["Retry-After"] = "5"
    return response


def _http_error(error: HTTPException) -> Response:
    response = _problem(error.code or 500, [error.description or error.name])
    response.headers.extend((name, value) for name, value in error.get_headers() if name != "Content-Type")
    return response
