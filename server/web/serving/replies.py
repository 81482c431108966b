"""Limits on the time and the memory that clients can use by not reading their replies."""

import asyncio
import socket
import sys

from aiohttp import web

#: A larger reply is written in chunks of this size, so that the connection's buffer stays small.
CHUNK_BYTES = 2**16
#: For all large replies that are being sent. It has room for two of the largest.
_MAX_UNSENT_BYTES = 128 * 2**20
_MAX_STALL_S = 60


def limit_send_time(listener: socket.socket) -> None:
    """Make Linux drop a connection whose client stops reading. Accepted sockets inherit the option."""
    if sys.platform == "linux":
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _MAX_STALL_S * 1000)


class ReplySender:
    """Sends large replies. If they need too much memory together, it drops the oldest connections."""

    def __init__(self) -> None:
        #: The size of what each connection is sending, oldest first.
        self._sizes: dict[asyncio.Transport, int] = {}

    async def send(self, request: web.BaseRequest, response: web.StreamResponse, data: bytes) -> None:
        """Send a body or a piece of one. Raise ConnectionError if the connection is closed or dropped."""
        if (transport := request.transport) is None:
            raise ConnectionResetError("the client has disconnected")
        self._make_room(len(data))
        self._sizes[transport] = len(data)
        try:
            await response.prepare(request)
            for start in range(0, len(data), CHUNK_BYTES):
                await response.write(data[start : start + CHUNK_BYTES])
            # The request counts as in progress until here, so that a stop does not cut off its end.
            while not transport.is_closing() and transport.get_write_buffer_size():
                await asyncio.sleep(0.05)
        finally:
            self._sizes.pop(transport, None)

    def _make_room(self, size: int) -> None:
        while self._sizes and sum(self._sizes.values()) + size > _MAX_UNSENT_BYTES:
            oldest = next(iter(self._sizes))
            del self._sizes[oldest]
            oldest.abort()
