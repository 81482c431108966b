"""The HTTP listener of a simulated server's API."""

import json
import threading
from collections.abc import Callable
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from codec.base import Json
from integrations.simulators.network.records import ApiError, Status
from integrations.strict_json import MAX_BODY_BYTES


class HttpRequest(NamedTuple):
    method: str
    path: str
    headers: Message
    body: bytes


class HttpApi(ThreadingHTTPServer):
    """An HTTP server whose `answer` returns a JSON body or None for an empty one, or raises ApiError."""

    def __init__(self, host: str, port: int, answer: Callable[[HttpRequest], Json | None]) -> None:
        super().__init__((host, port), _Handler)
        self.answer = answer
        self.url = f"http://{host}:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.05,), name="simulated-api", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: HttpApi
    timeout = 10

    def _serve(self) -> None:
        try:
            request = HttpRequest(self.command, urlsplit(self.path).path, self.headers, self._body())
            status, reply = 200, self.server.answer(request)
        except ApiError as error:
            code, status = error.status.value
            reply = {"code": code, "message": str(error), "details": []}
        content = b"" if reply is None else json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_DELETE = _serve

    def _body(self) -> bytes:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or len(length) > 9 or int(length) > MAX_BODY_BYTES:
            raise ApiError(Status.INVALID_ARGUMENT, f"Content-Length must be 0 to {MAX_BODY_BYTES}")
        return self.rfile.read(int(length))

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, because the simulated server logs the outcome of each request."""
