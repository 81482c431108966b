"""Two real processes that share a port with `--share-port`."""

import json
import os
import select
import signal
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from tests.support.api import ADMIN
from tests.support.load import WEBHOOK, Load, output_to, uplink
from tests.support.proc import frozen
from tests.support.process import ServiceProcess
from tests.support.waiting import until

DEVICE = "70b3d5e75e00d001"
#: With this many connections, it is practically impossible that all go to one of two processes by chance.
CLIENTS = 40


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start_another(process, stack, tmp_path_factory):
    """Return a function that starts another process on the port and store of the first."""

    def start_another(**options):
        other = stack.enter_context(closing(ServiceProcess(tmp_path_factory.mktemp("beside"))))
        other.data, other.port = process.data, process.port
        other.start("--share-port", **options)
        return other

    return start_another


def connect(stack, process):
    client = stack.enter_context(closing(HTTPConnection("127.0.0.1", process.port, timeout=30)))
    client.connect()
    return client


def gets_connection_close(client):
    client.request("GET", "/healthz")
    reply = client.getresponse()
    assert (reply.status, bool(reply.read())) == (200, True)
    return reply.will_close


def first_answered(stack, process):
    """Return a connection to the process that is not frozen. Linux gives connections to both."""
    clients = {client.sock: client for client in (connect(stack, process) for _ in range(CLIENTS))}
    for client in clients.values():
        client.request("GET", "/healthz")
    answered, _, _ = select.select(clients, [], [], 30)
    assert answered, "every connection went to the frozen process"
    return clients[answered[0]]


def test_an_upgrade_on_a_shared_port_loses_nothing(process, start_another, receiver):
    api = process.start(config=output_to(receiver))
    with Load(api.url, per_s=20) as load:
        load.wait_for(20)
        start_another(config=output_to(receiver))
        load.wait_for(20)
        assert process.stop() == 0
        load.wait_for(20)
    assert load.replies.keys() <= {200, 202}
    api.http.close()
    load.check_nothing_is_lost(api, receiver)


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_a_client_that_has_connected_may_still_begin_its_request(process, start_another, stack, send):
    process.start()
    slow, busy = connect(stack, process), connect(stack, process)
    start_another()
    assert not gets_connection_close(busy)
    send(process.popen.pid, signal.SIGTERM)
    until(lambda: gets_connection_close(busy))
    headers = {"Authorization": f"Bearer {ADMIN}", "Content-Type": "application/json"}
    slow.request("POST", WEBHOOK, json.dumps(uplink(DEVICE, 1)), headers)
    assert slow.getresponse().status in (200, 202)
    assert process.popen.wait(30) == 0


@pytest.mark.parametrize("who_leaves", ["older", "newer"])
def test_new_connections_go_to_the_process_that_stays(process, start_another, stack, who_leaves):
    process.start()
    leaves, stays = (process, start_another()) if who_leaves == "older" else (start_another(), process)
    with frozen(stays.worker):
        busy = first_answered(stack, process)
        busy.getresponse().read()
    leaves.popen.terminate()
    until(lambda: gets_connection_close(busy))
    with frozen(leaves.worker):
        assert not any(gets_connection_close(connect(stack, process)) for _ in range(CLIENTS))
    assert leaves.popen.wait(30) == 0


def test_after_a_handover_the_remaining_process_answers_while_a_third_starts(process, start_another, stack):
    process.start()
    start_another()
    assert process.stop() == 0
    with frozen(start_another().worker):
        assert first_answered(stack, process).sock.recv(12) == b"HTTP/1.1 200"
