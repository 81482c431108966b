"""aiohttp's handler for one connection, with our own treatment of requests that it cannot parse."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus

from aiohttp import web

from server.web.serving.idle import IdleConnections

MALFORMED = "the request is not valid HTTP; check for repeated headers, a missing Host, and the line ends"

#: It gets the sender's address.
OnMalformed = Callable[[str | None], None]


class Connection(web.RequestHandler):
    """aiohttp would log a malformed line and quote it in the reply, although it may hold a token."""

    on_malformed: OnMalformed
    idle: IdleConnections
    accepted_socket: socket.socket

    @contextmanager
    def busy(self) -> Iterator[None]:
        """Keep the connection from being closed as idle."""
        self.idle.discard(self.accepted_socket)
        try:
            yield
        finally:
            if self.transport:
                self.idle.add(self.accepted_socket)

    def connection_lost(self, exc: BaseException | None) -> None:
        self.idle.discard(self.accepted_socket)
        super().connection_lost(exc)

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = HTTPStatus.INTERNAL_SERVER_ERROR,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if status != HTTPStatus.BAD_REQUEST:
            return super().handle_error(request, status, exc, message)
        self.on_malformed(request.remote)
        response = web.Response(status=status, text=MALFORMED)
        response.force_close()
        return response
