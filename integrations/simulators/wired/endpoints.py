"""Where peers reach a bench: a loopback port or a pseudo-terminal."""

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
    """One peer's byte stream, which never blocks."""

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
    """Close so that a TCP peer sees a reset."""
    if isinstance(wire, socket.socket):
        with suppress(OSError):
            layout = "HH" if sys.platform == "win32" else "ii"
            wire.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack(layout, 1, 0))
    wire.close()


def spare_path() -> Path:
    return Path(tempfile.gettempdir()) / f"fieldcodec-tty-{os.urandom(4).hex()}"


class Pty:
    """A pseudo-terminal behind a symbolic link, whose path outlasts it as a USB adapter's name does."""

    def __init__(self, path: Path) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        if path.is_symlink() and not path.exists():
            path.unlink()
        self._path = path
        # Our own hold on the far end keeps reads from failing while no peer has it open.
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
