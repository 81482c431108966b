"""The listening socket, which the service either opens itself or inherits from systemd."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from server.base.errors import Invalid

#: systemd passes sockets from this file descriptor on. See sd_listen_fds(3).
_FIRST_INHERITED_FD = 3


@dataclass(frozen=True)
class Listener:
    """A listening TCP socket. An inherited one stays open in its owner after the service has stopped."""

    socket: socket.socket
    is_inherited: bool

    @property
    def address(self) -> tuple[str, int]:
        host, port = self.socket.getsockname()[:2]
        return host, port


def inherited_listener() -> Listener | None:
    """Return the socket that was passed to this process by socket activation, if there is one."""
    # The variables are removed so that child processes do not inherit them.
    pid, count = os.environ.pop("LISTEN_PID", ""), os.environ.pop("LISTEN_FDS", "0")
    os.environ.pop("LISTEN_FDNAMES", None)
    if pid != str(os.getpid()) or count == "0":
        return None
    if count != "1":
        raise Invalid(f"socket activation: expected exactly one socket, but LISTEN_FDS is {count}")
    try:
        inherited = socket.socket(fileno=_FIRST_INHERITED_FD)
    except OSError:
        raise Invalid(f"socket activation: file descriptor {_FIRST_INHERITED_FD} is not a socket") from None
    if inherited.family not in (socket.AF_INET, socket.AF_INET6) or inherited.type != socket.SOCK_STREAM:
        raise Invalid("socket activation: the socket is not a TCP socket; set ListenStream= to a port")
    if not inherited.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
        raise Invalid("socket activation: the socket is not listening; set Accept=no")
    inherited.set_inheritable(False)
    return Listener(inherited, is_inherited=True)


def claim_address(host: str, port: int, shares_port: bool = False) -> tuple[str, int]:
    """Resolve the address and check that it is free, or can be shared. For port 0, choose a free port."""
    # The probe does not listen, because it would take connections from a process that shares the port.
    with _explaining_errors(host, port), _bind(host, port, shares_port) as probe:
        bound: tuple[str, int] = probe.getsockname()[:2]
        return bound


def open_listener(host: str, port: int, backlog: int) -> Listener:
    """Listen on an address from `claim_address`, so that a later process can join with `--share-port`."""
    with _explaining_errors(host, port):
        bound = _bind(host, port, shares_port=True)
        bound.listen(backlog)
    return Listener(bound, is_inherited=False)


def is_in_use(host: str, port: int) -> bool:
    """Return whether some process listens on the address."""
    try:
        claim_address(host, port)
    except Invalid:
        return True
    return False


def _bind(host: str, port: int, shares_port: bool) -> socket.socket:
    family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    bound = socket.socket(family)
    try:
        if sys.platform != "win32":
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, shares_port)
        bound.bind(address)
    except OSError:
        bound.close()
        raise
    return bound


@contextmanager
def _explaining_errors(host: str, port: int) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise Invalid(f"cannot listen on {host} port {port}: {error}") from None
