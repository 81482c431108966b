"""A worker's HTTP server: aiohttp on an event loop thread, in front of the Flask application."""

import asyncio
import logging
import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from wsgiref.types import WSGIApplication

from aiohttp import web
from aiohttp.http import HttpProcessingError

from server.web.serving.acceptor import Acceptor
from server.web.serving.idle import IdleConnections
from server.web.serving.listener import Listener, is_in_use
from server.web.serving.protocol import Connection, OnMalformed
from server.web.serving.replies import limit_send_time
from server.web.serving.wsgi_bridge import WsgiBridge

if sys.platform == "win32":
    from asyncio import new_event_loop
else:
    from uvloop import new_event_loop

#: The time for a TLS handshake, and for the head of each request. It also closes idle connections.
_HEAD_WITHIN_S = 30
_MAX_REQUEST_LINE_BYTES = 2**16
_MAX_HEADERS = 64
#: aiohttp stops reading from a client when it holds twice this much of a body that nobody has asked for.
_READ_BUFFER_BYTES = 2**15
#: After an early reply, the rest of the body is discarded for this long. Closing at once would reset the
#: connection, and the client might not see the reply.
_DISCARD_BODY_S = 2
#: At a stop, open connections get this long to begin a last request. The longer time applies if another
#: process takes over the port, because then no request should be lost.
_GRACE_S, _HANDOVER_GRACE_S = 0.1, 2
#: This is a little less than the time after which the supervisor kills the worker.
_FINISH_WITHIN_S = 13


def _is_server_error(record: logging.LogRecord) -> bool:
    """Filter out malformed bodies: anyone could fill the log with them, and they may quote a token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


log = logging.getLogger(__name__)
log.addFilter(_is_server_error)


class HttpServer:
    """Serves a WSGI application on a listening socket. Call its methods from the worker's main thread."""

    def __init__(
        self, app: WSGIApplication, listener: Listener, tls: ssl.SSLContext | None, on_malformed: OnMalformed
    ) -> None:
        self._on_malformed = on_malformed
        limit_send_time(listener.socket)
        self._address = listener.address
        self._tls = tls
        self._loop = new_event_loop()
        self._bridge = WsgiBridge(app, self._loop)
        self._server = web.Server(self._handle, loop=self._loop)
        self._idle = IdleConnections()
        #: The connections that are accepted but not yet known to aiohttp, as during a TLS handshake.
        self._opening: set[Future[None]] = set()
        close_idle = partial(self._loop.call_soon_threadsafe, self._idle.close_oldest)
        self._acceptor = Acceptor(listener, self._add_connection, self._count_connections, close_idle)
        self._thread = threading.Thread(target=self._loop.run_forever, name="http loop", daemon=True)
        self._stop_began_at = 0.0

    def start(self) -> None:
        self._thread.start()
        self._acceptor.start()

    def begin_stop(self) -> None:
        """Stop listening, and send `Connection: close` with every further reply."""
        self._stop_began_at = time.monotonic()
        self._acceptor.stop()
        self._bridge.keeps_connections_open = False

    def join(self) -> None:
        """After `begin_stop`, wait for the last requests and then close all connections."""
        # Closing an idle connection at once would race with the client's next request.
        grace_s = _HANDOVER_GRACE_S if is_in_use(*self._address) else _GRACE_S
        self._wait_while(self._count_connections, grace_s)
        self._wait_while(lambda: self._bridge.requests_in_progress, _FINISH_WITHIN_S)
        asyncio.run_coroutine_threadsafe(self._server.shutdown(_GRACE_S), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    def _wait_while(self, count: Callable[[], int], max_s: float) -> None:
        """Wait until `count` returns 0, or until `max_s` have passed since the stop began."""
        while count() and time.monotonic() < self._stop_began_at + max_s:
            time.sleep(0.01)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        assert isinstance(request.protocol, Connection)
        with request.protocol.busy():
            return await self._bridge.handle(request)

    def _new_connection(self, accepted: socket.socket) -> Connection:
        connection = Connection(
            self._server,
            loop=self._loop,
            logger=log,
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            keepalive_timeout=_HEAD_WITHIN_S,
            lingering_time=_DISCARD_BODY_S,
            max_headers=_MAX_HEADERS,
            max_line_size=_MAX_REQUEST_LINE_BYTES,
            read_bufsize=_READ_BUFFER_BYTES,
        )
        connection.on_malformed = self._on_malformed
        connection.idle, connection.accepted_socket = self._idle, accepted
        return connection

    def _count_connections(self) -> int:
        return len(self._opening) + len(self._server.connections)

    def _add_connection(self, connection: socket.socket) -> None:
        opening = asyncio.run_coroutine_threadsafe(self._open(connection), self._loop)
        self._opening.add(opening)
        opening.add_done_callback(self._opening.discard)

    async def _open(self, connection: socket.socket) -> None:
        timeout_s = _HEAD_WITHIN_S if self._tls else None
        new_protocol = partial(self._new_connection, connection)
        self._idle.add(connection)
        try:
            await self._loop.connect_accepted_socket(
                new_protocol, connection, ssl=self._tls, ssl_handshake_timeout=timeout_s
            )
        except OSError:  # The TLS handshake failed, or the client has gone.
            self._idle.discard(connection)
