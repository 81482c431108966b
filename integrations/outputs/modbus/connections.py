"""Accepting Modbus TCP clients. Each has a thread of its own, so one that stalls delays nobody else."""

import logging
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from codec.base import CodecError
from codec.modbus.frames import MAX_TCP_BYTES, TCP_PREFIX
from codec.schema import parse
from integrations.outputs.modbus.registers import ID_BYTES
from integrations.outputs.modbus.settings import Settings

log = logging.getLogger(__name__)

MAX_CLIENTS = 32
#: How long the acceptor may take to notice a stop.
_POLL_S = 0.1
_PREFIX_BYTES = TCP_PREFIX.sizeof()


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    host: str
    active_at: float = field(default_factory=time.monotonic)

    def drop(self) -> None:
        """Wake its thread, which then closes the connection."""
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)


class Connections:
    """Creating it opens the port, or raises OSError."""

    def __init__(self, settings: Settings, answer: Callable[[bytes], bytes]) -> None:
        self._settings = settings
        self._answer = answer
        #: The last address that `allow` has kept out.
        self.last_refused: str | None = None
        self._clients: set[_Client] = set()
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._socket = settings.open_port()
        self._socket.settimeout(_POLL_S)
        self._acceptor = threading.Thread(target=self._accept, name="modbus acceptor", daemon=True)
        self._acceptor.start()

    def __len__(self) -> int:
        return len(self._clients)

    def close(self) -> None:
        self._closing.set()
        self._acceptor.join()
        self._socket.close()
        with self._lock:
            for client in self._clients:
                client.drop()

    def _accept(self) -> None:
        while not self._closing.is_set():
            try:
                connection, (host, *_) = self._socket.accept()
            except TimeoutError:
                continue
            except OSError:  # The client has gone, or there is no file descriptor left.
                self._closing.wait(_POLL_S)
                continue
            if self._settings.allows(host):
                self._admit(_Client(connection, host))
            else:
                if self.last_refused is None:  # A client tries again and again, so the status shows the rest.
                    log.warning("output %s: %s was refused; it is not in allow", self._settings.name, host)
                self.last_refused = host
                connection.close()

    def _admit(self, client: _Client) -> None:
        """Serve the client. If there is no room, the host with the most connections loses its idlest one.

        A PLC that restarts leaves its old connections behind, and they must not keep it out.
        """
        with self._lock:
            self._clients.add(client)
            if len(self._clients) > MAX_CLIENTS:
                counts = Counter(other.host for other in self._clients)
                idlest = min(self._clients, key=lambda other: (-counts[other.host], other.active_at))
                self._clients.remove(idlest)
                idlest.drop()
        threading.Thread(target=self._serve, args=[client], name="modbus client", daemon=True).start()

    def _serve(self, client: _Client) -> None:
        connection = client.connection
        # After bytes that are not a frame, nothing says where the next one starts, so the connection ends.
        with suppress(OSError, CodecError), connection.makefile("rb", MAX_TCP_BYTES) as stream:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while len(prefix := stream.read(_PREFIX_BYTES)) == _PREFIX_BYTES:
                request = prefix + stream.read(_length(prefix[ID_BYTES:]))
                connection.sendall(self._answer(request))
                client.active_at = time.monotonic()
        with self._lock:
            self._clients.discard(client)
            connection.close()


@lru_cache
def _length(without_id: bytes) -> int:
    """Return how many bytes follow this prefix of a frame. The schema limits that."""
    return int(parse(TCP_PREFIX, bytes(ID_BYTES) + without_id)["length"])
