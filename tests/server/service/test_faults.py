"""Faults against the real process, counting what was acknowledged, stored and delivered."""

import json
import resource
import socket
from contextlib import ExitStack

from tests.support.api import ADMIN
from tests.support.load import WEBHOOK, Load, output_to, uplink
from tests.support.ports import is_listening
from tests.support.postgresql import PostgreSql
from tests.support.waiting import until

DEVICE = "70b3d5e75e00d001"


def half_sent(port):
    """Send part of a request. Return the connection and the rest of the request."""
    body = json.dumps(uplink(DEVICE, 1)).encode()
    head = (
        f"POST {WEBHOOK} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN}\r\nContent-Length: {len(body)}"
    )
    client = socket.create_connection(("127.0.0.1", port), timeout=40)
    client.sendall(f"{head}\r\n\r\n".encode() + body[:100])
    return client, body[100:]


def test_repeated_kill_9_under_load(process, receiver, store_settings):
    process.database = store_settings.get("database")
    api = process.start(config=output_to(receiver))
    with Load(api.url) as load:
        for _ in range(3):
            load.wait_for(100)
            process.kill()
            api = process.start(config=output_to(receiver))
        load.wait_for(50)
    assert load.replies[None]
    load.check_nothing_is_lost(api, receiver)


def test_a_database_that_crashes_and_comes_back(process, receiver):
    with PostgreSql() as database:
        process.database = database.url()
        api = process.start(config=output_to(receiver))
        with Load(api.url, per_s=40) as load:
            load.wait_for(40)
            database.stop()
            load.wait_for(10, status=202)
            api.get("/readyz")
            database.start()
            # Whether feeding outruns the senders depends on the machine, so these may get 200 or 202.
            until(lambda: not api.get("/v1/status")["store_fault"], 60, "the store to take frames again")
            enough = len(load.acknowledged) + 40
            until(lambda: len(load.acknowledged) >= enough, 60)
        assert load.replies.keys() == {200, 202}
        load.check_nothing_is_lost(api, receiver)

        database.stop()
        database.start()
        assert api.chirpstack(uplink(DEVICE, 1))["outcome"] == "stored"


def test_a_disk_that_fills_up(process, receiver):
    api = process.start(config=output_to(receiver))
    with Load(api.url) as load:
        load.wait_for(100)
        # This limits the size of every file. Unlike a small file system, it needs no root.
        resource.prlimit(process.worker, resource.RLIMIT_FSIZE, (32_768, resource.RLIM_INFINITY))
        load.wait_for(30, status=503)
        api.get("/readyz", status=503)
        assert api.events(load.devices[0])
        resource.prlimit(process.worker, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        load.wait_for(100)
    api.get("/readyz")
    assert load.check_nothing_is_lost(api, receiver) == load.acknowledged
    assert process.output.count("unavailable") < 30


def test_stalled_clients_do_not_delay_others(process, receiver):
    api = process.start(config=output_to(receiver))
    with ExitStack() as stack:
        for _ in range(520):
            stack.enter_context(half_sent(process.port)[0])
        with Load(api.url) as load:
            load.wait_for(100)
        assert load.replies.keys() <= {200, 202}
    load.check_nothing_is_lost(api, receiver)
    api.get(f"/v1/devices/{DEVICE}", status=404)


def test_sigterm_under_load_and_in_mid_request(process, receiver):
    api = process.start(config=output_to(receiver))
    with Load(api.url) as load, ExitStack() as stack:
        load.wait_for(100)
        client, rest = half_sent(process.port)
        stack.enter_context(client)
        load.wait_for(20)
        process.popen.terminate()
        load.wait_for(1, status=None)
        client.sendall(rest)
        assert client.recv(12) in (b"HTTP/1.1 200", b"HTTP/1.1 202")
        assert process.popen.wait(30) == 0
    until(lambda: not is_listening(process.port))

    api = process.start(config=output_to(receiver))
    assert load.check_nothing_is_lost(api, receiver) == load.acknowledged
    assert len(api.events(DEVICE)) == 1
