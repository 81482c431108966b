"""Many idle HTTP connections take nothing from the rest of the service."""

import resource
import socket
from contextlib import ExitStack

import pytest

from tests.support import bodies
from tests.support.api import Api
from tests.support.sensor import DATA
from tests.support.waiting import until


@pytest.fixture
def open_idle():
    """Return a function that opens connections which send half of a request's head."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 8192), limits[1]))
    with ExitStack() as stack:

        def open_idle(port, count):
            clients = [
                stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(count)
            ]
            for client in clients:
                client.sendall(b"GET / HTTP/1.1\r\n")
                client.setblocking(False)
            return clients

        yield open_idle
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def is_open(client):
    try:
        return client.recv(1) != b""
    except BlockingIOError:
        return True
    except ConnectionError:
        return False


@pytest.mark.parametrize(("count", "open_files"), [(1100, 8192), (1100, 1024), (4200, 8192)])
def test_mqtt_reconnects_and_a_webhook_is_stored(process, broker, open_idle, count, open_files):
    config = f'[[outputs]]\nname = "bus"\nkind = "mqtt"\nurl = "{broker.url}"\nretry_max_s = 1\n'
    url = process.start(config=config).url
    resource.prlimit(process.worker, resource.RLIMIT_NOFILE, (open_files, open_files))

    def output():
        return Api(url).get("/v1/outputs")["outputs"][0]

    until(lambda: output()["destination"]["connected"])
    broker.stop()
    until(lambda: not output()["destination"]["connected"])
    clients = open_idle(process.port, count)
    assert Api(url).chirpstack(bodies.chirpstack_up(DATA))["outcome"] == "stored"
    broker.start()
    until(lambda: output()["delivered"] == 1)
    # Most are still there, so it was not their timeout that made room.
    assert sum(map(is_open, clients)) > count // 3
