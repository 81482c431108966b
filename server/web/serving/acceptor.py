"""The thread that accepts connections."""

import logging
import math
import selectors
import socket
import threading
from collections.abc import Callable

from server.web.inputs import MAX_CONNECTIONS
from server.web.serving.descriptors import above_reserved, room_for_connections
from server.web.serving.listener import Listener

__all__ = ["MAX_CONNECTIONS", "Acceptor"]

log = logging.getLogger(__name__)

_RETRY_WHEN_FULL_S = 0.01
#: Room is made for this share of the limit at a time, so that a long queue of new connections moves quickly.
_SHARE_TO_CLOSE = 1 / 64
_RETRY_AFTER_ERROR_S = 1


class Acceptor:
    """Accepts connections and passes them to `on_connection`, while fewer than MAX_CONNECTIONS are open.

    If another one arrives at the limit, `close_idle` is asked to close a number of idle ones.

    asyncio's own server has no such limit, and it drops the connections in its queue when it is closed.
    """

    def __init__(
        self,
        listener: Listener,
        on_connection: Callable[[socket.socket], None],
        count_open: Callable[[], int],
        close_idle: Callable[[int], object],
    ) -> None:
        self._listener = listener
        self._on_connection = on_connection
        self._count_open = count_open
        self._close_idle = close_idle
        self._stopping = threading.Event()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name="http accept", daemon=True)

    def start(self) -> None:
        self._listener.socket.setblocking(False)
        self._thread.start()

    def stop(self) -> None:
        """Stop accepting, and close the listening socket."""
        self._stopping.set()
        self._wake_writer.close()
        self._thread.join()
        self._wake_reader.close()
        # The queue of an inherited socket is left for the next process. Closing our own socket resets
        # every connection in its queue, so empty the queue and close it with nothing in between.
        queued = [] if self._listener.is_inherited else self._accept_queued(MAX_CONNECTIONS)
        self._listener.socket.close()
        for connection in queued:
            self._on_connection(connection)

    def _run(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._listener.socket, selectors.EVENT_READ)
            selector.register(self._wake_reader, selectors.EVENT_READ)
            while selector.select() and not self._stopping.is_set():
                limit = min(MAX_CONNECTIONS, room_for_connections())
                if self._count_open() >= limit:
                    self._close_idle(math.ceil(limit * _SHARE_TO_CLOSE))
                    self._stopping.wait(_RETRY_WHEN_FULL_S)
                    continue
                for connection in self._accept_queued(limit - self._count_open()):
                    self._on_connection(connection)

    def _accept_queued(self, max_count: int) -> list[socket.socket]:
        accepted = []
        for _ in range(max_count):
            try:
                accepted.append(above_reserved(self._listener.socket.accept()[0]))
            except BlockingIOError:
                break
            except ConnectionError:  # The client gave up while it was in the queue.
                continue
            except OSError as error:  # Usually the process has run out of file descriptors.
                log.error("cannot accept a connection: %s", error)
                self._stopping.wait(_RETRY_AFTER_ERROR_S)
                break
        return accepted
