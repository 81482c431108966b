"""The endpoints on which a bench is served: a loopback TCP port or a pseudo-terminal."""

import os
import socket
import struct
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Protocol

LOOPBACK = "127.0.0.1"


class Wire(Protocol):
    """The non-blocking byte stream to one peer."""

    def fileno(self) -> int: ...
    def recv(self, size: int, /) -> bytes: ...
    def send(self, data: bytes, /) -> int: ...
    def close(self) -> None: ...


def listen(port: int) -> socket.socket:
    listener = socket.create_server((LOOPBACK, port))
    listener.setblocking(False)
    return listener


def accept(listener: socket.socket) -> socket.socket:
    connection, _ = listener.accept()
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def abort(wire: Wire) -> None:
    """Close the stream. A TCP peer sees a connection reset."""
    if isinstance(wire, socket.socket):
        with suppress(OSError):
            layout = "HH" if sys.platform == "win32" else "ii"
            wire.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack(layout, 1, 0))
    wire.close()


def temporary_path() -> Path:
    """Return a random path for a pty in the temporary folder."""
    return Path(tempfile.gettempdir()) / f"fieldcodec-tty-{os.urandom(4).hex()}"


class Pty:
    """A pseudo-terminal behind a symbolic link.

    The link's path stays the same when the pty is created again, like the name of a USB adapter.
    """

    def __init__(self, path: Path) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        if path.is_symlink() and not path.exists():
            path.unlink()
        self._path = path
        # Keep the far end open too. Otherwise reads would fail while no peer has it open.
        self._near, self._far = os.openpty()
        try:
            tty.setraw(self._far)
            os.set_blocking(self._near, False)
            path.symlink_to(os.ttyname(self._far))
        except OSError:
            self._close_ends()
            raise

    def fileno(self) -> int:
        return self._near

    def recv(self, size: int) -> bytes:
        return os.read(self._near, size)

    def send(self, data: bytes) -> int:
        return os.write(self._near, data)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._close_ends()

    def _close_ends(self) -> None:
        os.close(self._near)
        os.close(self._far)
