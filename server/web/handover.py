"""Leaving a shared port to another process, without hanging up on a client."""

import ctypes
import os
import socket
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

#: Granian's stop closes a connection whose request has not begun, so those get this long to begin one.
_LINGER_S = 2
_SO_ATTACH_REUSEPORT_CBPF, _SO_DETACH_REUSEPORT_BPF = 51, 68
_BPF_RETURN = 0x06
_LISTENING = "0A"


class Handover:
    """Made once `listener` listens. Without Linux's /proc it sees no other process, and does nothing."""

    def __init__(self, listener: socket.socket) -> None:
        self.is_leaving = False
        self._earlier = _others_beside(listener)
        if self._earlier:
            with suppress(OSError):  # The steering of the last handover outlives the process that left.
                listener.setsockopt(socket.SOL_SOCKET, _SO_DETACH_REUSEPORT_BPF, 0)

    def leave(self, listener: socket.socket) -> None:
        """If another process has the port too, give it all new connections, and let ours run out."""
        if others := _others_beside(listener):
            # Linux numbers two sockets by age. Among more, the numbers cannot be known.
            if len(others) == 1:
                _steer(listener, 0 if others <= self._earlier else 1)
            self.is_leaving = True
            time.sleep(_LINGER_S)


def ending_connections(app: WSGIApplication) -> WSGIApplication:
    """Told in a reply, a client connects anew. Closed on, it may be sending its next request."""

    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start(status: str, headers: list[tuple[str, str]], *rest: Any) -> Any:
            return start_response(status, [*headers, ("Connection", "close")], *rest)

        return app(environ, start)

    return answer


def _others_beside(listener: socket.socket) -> set[str]:
    """The inodes of the other sockets that listen on its address."""
    table = Path("/proc/net", "tcp6" if listener.family == socket.AF_INET6 else "tcp")
    with suppress(OSError, KeyError), table.open(encoding="ascii") as lines:
        rows = map(str.split, islice(lines, 1, None))
        addresses = {row[9]: row[1] for row in takewhile(lambda row: row[3] == _LISTENING, rows)}
        own = addresses.pop(str(os.fstat(listener.fileno()).st_ino))
        return {inode for inode, address in addresses.items() if address == own}
    return set()


def _steer(listener: socket.socket, number: int) -> None:
    """Linux runs this program of one instruction to choose the socket for each new connection."""
    program = ctypes.create_string_buffer(struct.pack("HBBI", _BPF_RETURN, 0, 0, number))
    with suppress(OSError):  # A sandbox may forbid it, and the stop must go on.
        option = struct.pack("HP", 1, ctypes.addressof(program))
        listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_REUSEPORT_CBPF, option)
