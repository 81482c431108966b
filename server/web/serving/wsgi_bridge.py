"""Passing an aiohttp request to a WSGI application, which runs on a pool of threads."""

import asyncio
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes
from wsgiref.types import WSGIApplication, WSGIEnvironment

from aiohttp import web

from server.web.serving.replies import CHUNK_BYTES, ReplySender
from server.web.serving.request_body import BodyReader

#: A request has a thread while its route runs. Whatever can hold a thread for long has a lower limit.
MAX_THREADS = 160
_HEADERS_WITHOUT_PREFIX = ("CONTENT_TYPE", "CONTENT_LENGTH")


class _Reply(NamedTuple):
    status: int
    headers: list[tuple[str, str]]
    #: The whole body, unless the application streams it, which it shows by setting no Content-Length.
    body: bytes | Iterable[bytes]


class WsgiBridge:
    """The request handler for aiohttp. A client that reads its reply slowly holds no thread."""

    def __init__(self, app: WSGIApplication, loop: asyncio.AbstractEventLoop) -> None:
        self.keeps_connections_open = True
        self.requests_in_progress = 0
        self._app = app
        self._loop = loop
        self._threads = ThreadPoolExecutor(MAX_THREADS, "http request")
        self._bodies = BodyReader(loop)
        self._sender = ReplySender()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        self.requests_in_progress += 1
        try:
            environ = _environ_of(request)
            environ["wsgi.input"] = self._bodies.stream_of(request)
            reply = await self._loop.run_in_executor(self._threads, self._call_app, environ)
            return await self._respond(request, reply)
        finally:
            self.requests_in_progress -= 1

    def _call_app(self, environ: WSGIEnvironment) -> _Reply:
        """Run the application. Flask always calls `start_response` before it returns, and never `write`."""
        started: list[Any] = []
        body = self._app(environ, lambda *arguments: started.extend(arguments))  # type: ignore[arg-type]
        status, headers = int(started[0][:3]), [*started[1], ("Server", "fieldcodec")]
        if not any(name == "Content-Length" for name, _ in headers):
            return _Reply(status, headers, body)
        try:
            return _Reply(status, headers, b"".join(body))
        finally:
            _close(body)

    async def _respond(self, request: web.BaseRequest, reply: _Reply) -> web.StreamResponse:
        response: web.StreamResponse
        if isinstance(reply.body, bytes) and len(reply.body) <= CHUNK_BYTES:
            # aiohttp sends this in one write after the handler has returned.
            response = web.Response(status=reply.status, headers=reply.headers, body=reply.body)
            self._set_keep_alive(response)
            return response
        response = web.StreamResponse(status=reply.status, headers=reply.headers)
        self._set_keep_alive(response)
        try:
            if isinstance(reply.body, bytes):
                await self._sender.send(request, response, reply.body)
            else:
                await self._stream(request, response, reply.body)
        except ConnectionError:  # A client that disconnects is not an error for the log.
            if request.transport:
                request.transport.abort()
        return response

    async def _stream(
        self, request: web.BaseRequest, response: web.StreamResponse, body: Iterable[bytes]
    ) -> None:
        """Produce each piece on a thread, but only after the client has accepted the previous one."""
        pieces = iter(body)
        try:
            while (piece := await self._loop.run_in_executor(self._threads, next, pieces, None)) is not None:
                await self._sender.send(request, response, piece)
        finally:
            self._threads.submit(_close, body)

    def _set_keep_alive(self, response: web.StreamResponse) -> None:
        if not self.keeps_connections_open or response.headers.get("Connection") == "close":
            response.force_close()


def _close(body: Iterable[bytes]) -> None:
    if hasattr(body, "close"):
        body.close()


def _environ_of(request: web.BaseRequest) -> WSGIEnvironment:
    """Build the WSGI environment (PEP 3333), except for the body."""
    url = request.rel_url
    host, port = request.get_extra_info("sockname", ("", 0))[:2]
    environ: WSGIEnvironment = {
        "REQUEST_METHOD": request.method,
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(_bytes_of(url.raw_path)).decode("latin-1"),
        "QUERY_STRING": _bytes_of(url.raw_query_string).decode("latin-1"),
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "SERVER_PROTOCOL": f"HTTP/{request.version.major}.{request.version.minor}",
        "REMOTE_ADDR": request.remote or "",
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": request.scheme,
        "wsgi.input_terminated": True,
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": True,
        "wsgi.run_once": False,
    }
    for name, value in request.raw_headers:
        if b"_" in name:  # In WSGI, `Content_Length` could not be told apart from `Content-Length`.
            continue
        key, text = name.decode("latin-1").upper().replace("-", "_"), value.decode("latin-1")
        key = key if key in _HEADERS_WITHOUT_PREFIX else f"HTTP_{key}"
        environ[key] = f"{environ[key]},{text}" if key in environ else text
    return environ


def _bytes_of(text: str) -> bytes:
    """Return the bytes that the client sent, from the text that aiohttp decoded them to."""
    return text.encode("utf-8", "surrogateescape")
