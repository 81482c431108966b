"""Ports for servers that start later, start again, or are meant to be absent."""

import itertools
import os
import random
import socket
from contextlib import suppress

# The ports are below the system's ephemeral range, and each pytest-xdist worker has its own.
_FIRST = 12_000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 20 * 1000
# They are shuffled, so that two test runs on one machine do not try the same ports together.
_PORTS = itertools.cycle(random.SystemRandom().sample(range(_FIRST, _FIRST + 1000), 1000))


def free_port():
    """Return a free port. No other test gets it, even while nothing listens on it."""
    for port in itertools.islice(_PORTS, 1000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError(f"the 1,000 ports from {_FIRST} on are all taken")


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
