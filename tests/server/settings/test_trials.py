"""Trying a table before it is saved."""

import json
import socket
import threading

import pytest
from standardwebhooks import Webhook

from integrations.simulators.mindsphere import SimulatedMindSphere
from server.service.settings import trials
from tests.support.admin_apis import KEY, ChirpStackApi
from tests.support.mindsphere_output import credentials
from tests.support.ports import free_port
from tests.support.settings import SETTINGS, meter, stored
from tests.support.waiting import until


def tried(api, path, table):
    result = api.post(f"{SETTINGS}/{path}/test", table)
    return result["ok"], result["message"]


def test_an_e_mail_is_sent_and_a_refused_address_is_named(idle, mailbox):
    table = {"kind": "notify", **mailbox.keys()}
    assert tried(idle, "outputs/duty", table) == (True, "A test message was sent.")
    assert len(mailbox.received["duty@example.org"]) == 1
    mailbox.refused["gone@example.org"] = "550 no such user"
    is_ok, message = tried(
        idle, "outputs/duty", table | {"recipients": ["duty@example.org", "gone@example.org"]}
    )
    assert (is_ok, "gone@example.org" in message, message.endswith("got the test message.")) == (
        False,
        True,
        True,
    )
    mailbox.refusal = "554 no mail today"
    _, message = tried(idle, "outputs/duty", table | {"recipients": [f"{n}@example.org" for n in "abc"]})
    assert (message.count("no mail today"), message.endswith("(the same for 2 more)")) == (1, True)
    assert (stored(idle), idle.get("/v1/outputs")["outputs"]) == ({}, [])


def test_a_chat_url_that_fails_is_named_in_words_and_by_its_key(idle, receiver):
    urls = [f"json://127.0.0.1:{port}/s3cret" for port in (receiver.server_port, free_port())]
    result = idle.post(f"{SETTINGS}/outputs/chat/test", {"kind": "notify", "urls": urls})
    (error,) = result["errors"]
    assert error.startswith("urls[1]: the test message was not delivered: ")
    assert error.endswith("(Connection refused)")
    assert result["message"].startswith("URL 2 (json://): ")
    assert (result["ok"], str(result).count("urls["), "s3cret" in str(result)) == (False, 1, False)


def test_a_webhook_gets_a_signed_message_and_its_echo_is_masked(idle, receiver):
    secret = "whsec_" + "A" * 32
    table = {"kind": "webhook", "url": receiver.url, "secret": secret, "headers": {"X-Key": "hunter22"}}
    assert tried(idle, "outputs/hook", table)[0]
    ((_, headers, body),) = receiver.requests
    assert Webhook(secret).verify(body, dict(headers))["type"] == json.loads(body)["type"] == "test"
    receiver.answer = (401, {}, b"hunter22 is wrong")
    assert tried(idle, "outputs/hook", table) == (False, "HTTP 401: [secret] is wrong")


def test_mindsphere_is_signed_in_to(idle):
    with SimulatedMindSphere() as tenant:
        table = {"kind": "mindsphere", "url": tenant.url, **credentials(tenant)}
        assert tried(idle, "outputs/cloud", table) == (True, "The sign-in works.")
        assert "no token was issued" in tried(idle, "outputs/cloud", table | {"client_secret": "wrong"})[1]


def test_a_network_servers_key_is_tried(idle):
    with ChirpStackApi().serving() as server:
        table = {"kind": "chirpstack", "api_url": server.url, "api_key": KEY}
        assert "were not tried" in tried(idle, "network_servers/plant", table)[1]
        table["application_id"] = server.application
        assert tried(idle, "network_servers/plant", table) == (True, "The server accepted the API key.")
        assert not tried(idle, "network_servers/plant", table | {"api_key": "wrong"})[0]
    assert (
        "could not be reached"
        in tried(idle, "network_servers/plant", table | {"kind": "ttn", "application_id": None})[1]
    )


def test_running_tables_keep_their_sessions_and_ports(start, broker):
    api = start()
    with socket.create_server(("127.0.0.1", 0)) as device:
        address = f"127.0.0.1:{device.getsockname()[1]}"
        tables = {
            "network_servers/plant": {"kind": "chirpstack", "mqtt_url": broker.url},
            "outputs/scada": {"kind": "mqtt", "url": broker.url, "client_id": "scada"},
            "outputs/plc": {"kind": "modbus", "listen": f"127.0.0.1:{free_port()}"},
            "links/hall": meter(url=f"tcp://{address}", timeout_s=60),
        }
        assert "in use" in tried(api, "outputs/plc", {"kind": "modbus", "listen": address})[1]
        assert not tried(api, "links/hall", meter())[0]
        assert not tried(api, "outputs/scada", {"kind": "mqtt", "url": f"mqtt://127.0.0.1:{free_port()}"})[0]
        for path, table in tables.items():
            api.put(f"{SETTINGS}/{path}", table)
        until(lambda: " as scada " in broker.log and " as fieldcodec-plant " in broker.log)
        with device.accept()[0]:
            results = {path: tried(api, path, table) for path, table in tables.items()}
            device.setblocking(False)
            with pytest.raises(BlockingIOError):
                device.accept()
    assert "uses this line now" in results.pop("links/hall")[1]
    assert all(is_ok for is_ok, _ in results.values()), results
    assert (broker.log.count(" as scada "), broker.log.count(" as fieldcodec-plant ")) == (1, 1)


def test_a_test_ends_at_its_deadline_and_only_a_few_run_at_once(idle, receiver, monkeypatch):
    monkeypatch.setattr(trials, "DEADLINE_S", 0.05)
    release = threading.Event()
    receiver.answer = lambda _: release.wait(60)
    table = {"kind": "webhook", "url": receiver.url, "timeout_s": 60}
    try:
        for _ in range(trials.MAX_AT_ONCE):
            assert tried(idle, "outputs/hook", table) == (False, "There was no result within 0.05 s.")
        idle.post(f"{SETTINGS}/outputs/hook/test", table, status=429)
    finally:
        release.set()
    until(lambda: idle.request("POST", f"{SETTINGS}/outputs/hook/test", json=table).ok)
