"""The connections that have no request in progress, and so can give way to new ones."""

import socket
import time
from contextlib import suppress
from itertools import islice

#: A new connection has this long to send its request, and a reply this long to leave.
_MIN_IDLE_S = 1


class IdleConnections:
    """A connection is idle until the head of a request is complete. Use this only on the event loop."""

    def __init__(self) -> None:
        #: When each became idle, the earliest first.
        self._since: dict[socket.socket, float] = {}

    def add(self, connection: socket.socket) -> None:
        self._since[connection] = time.monotonic()

    def discard(self, connection: socket.socket) -> None:
        self._since.pop(connection, None)

    def close_oldest(self, count: int) -> None:
        """Close up to `count` of the connections that have been idle for the longest time."""
        for connection, since in list(islice(self._since.items(), count)):
            if time.monotonic() - since >= _MIN_IDLE_S:
                self.discard(connection)
                # The event loop then sees the end of the stream and cleans up, also in a TLS handshake.
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
