"""Ports for servers that start later, start again, or are meant to be absent."""

import itertools
import os
import random
import socket
from contextlib import suppress

# Below those that the system hands out for port 0 and to clients; apart for each process of pytest-xdist.
_FIRST = 12_000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 20 * 1000
# Shuffled, so that two runs on one machine do not go in step.
_PORTS = itertools.cycle(random.SystemRandom().sample(range(_FIRST, _FIRST + 1000), 1000))


def free_port():
    """No other test is given it while nothing listens there."""
    for port in itertools.islice(_PORTS, 1000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError(f"the 1,000 ports from {_FIRST} on are all taken")


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
