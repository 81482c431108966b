"""Keeps the low file descriptors free of HTTP connections.

The libraries for MQTT and serial ports wait with `select`, which fails for a descriptor of 1,024 or more.
"""

import socket
import sys
from contextlib import suppress

if sys.platform != "win32":
    import fcntl
    import resource

_SELECT_LIMIT = 1024


def room_for_connections() -> int:
    """Return how many connections the process can hold beside its reserved descriptors."""
    return _open_file_limit() - _reserved()


def above_reserved(connection: socket.socket) -> socket.socket:
    """Return the connection under a descriptor that is not reserved, or as it is if none is free."""
    if sys.platform != "win32":
        with suppress(OSError):
            descriptor = fcntl.fcntl(connection, fcntl.F_DUPFD_CLOEXEC, _reserved())
            with connection:
                return socket.socket(connection.family, connection.type, connection.proto, descriptor)
    return connection


def _reserved() -> int:
    return min(_SELECT_LIMIT, _open_file_limit() // 2)


def _open_file_limit() -> int:
    if sys.platform != "win32" and (limit := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) > 0:
        return limit
    return sys.maxsize
