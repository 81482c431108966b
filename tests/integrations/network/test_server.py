import json
import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import grpc
import pytest
from chirpstack_api import api, integration
from google.protobuf.json_format import Parse, ParseDict
from paho.mqtt import client as paho

from integrations.network.delivery import Outage, Packet, Refused
from integrations.network.events import Sender
from integrations.network.server import NetworkServer
from integrations.network.settings import NetworkServerSettings
from integrations.simulators.network import SimulatedChirpStack
from tests.support.bodies import EUI, SAMPLES, sample
from tests.support.certificates import Authority
from tests.support.tinyproxy import tinyproxy
from tests.support.waiting import until
from tests.support.web_server import web_server

APP, ITEM = "d41b7e26-93c5-4f8a-b0d2-6a1e5c7f3948", "f08b3c65-27d9-4e1a-bc40-8d7e6f5a4b39"
KEY = "NNSXS.HUSH"
PACKET = Packet(
    Sender("chirpstack", EUI, APP),
    bytes.fromhex("0104001254012135041754"),
    1,
    "6e2d9b40-c8a1-4735-9f6e-0b1a2c3d4e5f",
    datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC),
)
TTN_PACKET = replace(PACKET, to=Sender("ttn", EUI, "plant-sensors", "sensor-a001"))
EXPIRY = {"expiresAt": "2030-01-02T03:04:05Z"}
ENQUEUE = ParseDict(
    {"queueItem": sample("commands/rest-enqueue-request")["queueItem"] | EXPIRY | {"devEui": EUI}},
    api.EnqueueDeviceQueueItemRequest(),
)
PUSH = json.loads(json.dumps(sample("commands/downlink-push-request")).replace("example:", "fieldcodec:"))
DEVICE, TTN_DEVICE = f"application/{APP}/device/{EUI}", "v3/plant-sensors@ttn/devices/sensor-a001"


@pytest.fixture
def server():
    servers = []

    def start(kind="chirpstack", timeout_s=10, **keys):
        network_server = NetworkServer(
            NetworkServerSettings(name="site", kind=kind, api_key=KEY, **keys), timeout_s
        )
        network_server.events = queue.Queue()
        servers.append(network_server)
        network_server.start(network_server.events.put)
        until(lambda: not network_server.status()["mqtt"] or network_server.status()["mqtt"]["connected"])
        return network_server

    yield start
    for network_server in servers:
        network_server.stop()


@pytest.fixture
def peer(broker):
    """Yield a plain paho client that plays the network server's side of the broker."""
    client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), threading.Event()
    client.commands = queue.Queue()
    client.on_message = lambda _, __, message: client.commands.put(message)
    client.on_subscribe = lambda *_: subscribed.set()
    client.connect("127.0.0.1", broker.port)
    client.subscribe([("application/+/device/+/command/down", 1), ("v3/+/devices/+/down/push", 1)])
    client.loop_start()
    assert subscribed.wait(20)
    yield client
    client.disconnect()
    client.loop_stop()


def test_chirpstack_rest(server, web):
    web.answer = (200, {}, json.dumps({"id": ITEM}).encode())
    assert server(api_url=f"{web.url}/").route.enqueue(PACKET) == ITEM
    [(path, headers, body)] = web.requests
    assert (path, headers["Grpc-Metadata-Authorization"]) == (f"/api/devices/{EUI}/queue", f"Bearer {KEY}")
    assert Parse(body, api.EnqueueDeviceQueueItemRequest()) == ENQUEUE


def test_an_api_is_called_through_the_proxy(server, web, tmp_path):
    with tinyproxy(tmp_path) as proxy:
        server("ttn", api_url=web.url, proxy=proxy.url).route.enqueue(TTN_PACKET)
        assert f"POST {web.url}/api/v3/" in proxy.log()
        assert len(web.requests) == 1
        with pytest.raises(Outage):
            server(grpc_url=web.url, proxy=proxy.url, timeout_s=2).route.enqueue(PACKET)
        assert f"CONNECT 127.0.0.1:{web.server_port}" in proxy.log()


def test_ttn_http(server, web):
    assert server("ttn", api_url=web.url).route.enqueue(TTN_PACKET) == PACKET.reference
    server("ttn", api_url=web.url, webhook_id="hook").route.enqueue(replace(TTN_PACKET, may_repeat=False))
    (path, headers, body), (hook_path, _, once) = web.requests
    assert path == "/api/v3/as/applications/plant-sensors/devices/sensor-a001/down/push"
    assert hook_path == "/api/v3/as/applications/plant-sensors/webhooks/hook/devices/sensor-a001/down/push"
    assert (headers["Authorization"], json.loads(body)) == (f"Bearer {KEY}", PUSH)
    assert json.loads(once)["downlinks"][0]["confirmed_retry"] == {"attempt": 1, "max_attempts": 1}


@pytest.mark.parametrize(
    ("packet", "status", "failure"),
    [
        *((PACKET, status, Outage) for status in (408, 429, 500, 503)),
        *((PACKET, status, Refused) for status in (400, 401, 404, 406)),
        (TTN_PACKET, 406, Outage),
    ],
)
def test_http_failures(server, web, packet, status, failure):
    web.answer = (status, {}, json.dumps({"message": f"no\n{KEY}" + "!" * 9999}).encode())
    with pytest.raises(failure, match=rf"answered {status}: no \[secret\]!{{,300}}\.\.\.$"):
        server(packet.to.server, api_url=web.url).route.enqueue(packet)


def test_a_wrong_api_url_is_reported(server, web):
    route = server(api_url=web.url).route
    with web_server() as elsewhere:
        for web.answer in [(307, {"Location": elsewhere.url}, b""), (200, {}, b"<html>")]:
            with pytest.raises(Refused, match="check api_url"):
                route.enqueue(PACKET)
    assert not elsewhere.requests
    web.answer = lambda _: None
    with pytest.raises(Outage, match="could not be reached"):
        route.enqueue(PACKET)


def test_retry_after_blocks_further_attempts(server, web):
    route, web.answer = server(api_url=web.url).route, (429, {"Retry-After": "600"}, b"")
    assert route.blocking_reason(PACKET.to) is None
    with pytest.raises(Outage):
        route.enqueue(PACKET)
    assert "pause" in route.blocking_reason(PACKET.to)


@pytest.mark.parametrize(
    "to",
    [
        Sender("chirpstack", "../tenants", APP),
        Sender("chirpstack", EUI, "12"),
        Sender("ttn", EUI, "plant-sensors"),
        Sender("ttn", EUI, "..", "sensor-a001"),
    ],
)
def test_nothing_is_sent_for_an_unusable_address(server, web, to):
    route = server(to.server, api_url=web.url).route
    with pytest.raises(Refused, match=route.blocking_reason(to)):
        route.enqueue(replace(PACKET, to=to))
    assert not web.requests


class DeviceService(api.DeviceServiceServicer):
    failure = None

    def Enqueue(self, request, context):
        self.call = request, dict(context.invocation_metadata())["authorization"]
        if self.failure:
            context.abort(self.failure, f"no {KEY}")
        return api.EnqueueDeviceQueueItemResponse(id=ITEM)


@pytest.mark.parametrize("secure", [False, True])
def test_grpc(server, tmp_path, secure):
    service, host = DeviceService(), grpc.server(ThreadPoolExecutor(1))
    api.add_DeviceServiceServicer_to_server(service, host)
    if secure:
        authority = Authority(tmp_path)
        pair = [file.read_bytes() for file in reversed(authority.issue("server"))]
        port = host.add_secure_port(
            "127.0.0.1:0", grpc.ssl_server_credentials([pair], authority.file.read_bytes(), True)
        )
        cert, key = authority.issue("client")
        keys = {
            "grpc_url": f"https://127.0.0.1:{port}",
            "ca_file": authority.file,
            "cert_file": cert,
            "key_file": key,
        }
    else:
        keys = {"grpc_url": f"http://127.0.0.1:{host.add_insecure_port('127.0.0.1:0')}"}
    route = server(**keys).route
    host.start()
    try:
        assert route.enqueue(PACKET) == ITEM
        assert service.call == (ENQUEUE, f"Bearer {KEY}")
        for code, failure in {"UNAUTHENTICATED": Refused, "NOT_FOUND": Refused, "INTERNAL": Outage}.items():
            service.failure = grpc.StatusCode[code]
            with pytest.raises(failure, match=rf"{code}: no \[secret\]"):
                route.enqueue(PACKET)
    finally:
        host.stop(0).wait()
    with pytest.raises(Outage, match="UNAVAILABLE"):
        route.enqueue(PACKET)


def test_chirpstack_commands_follow_the_servers_version_and_encoding(server, broker, peer):
    site, command = server(mqtt_url=broker.url), sample("commands/command-down")

    def enqueue(after=None):
        if after:
            peer.publish(f"{DEVICE}/event/up", (SAMPLES / "chirpstack" / after).read_bytes(), 1)
            assert site.events.get(timeout=20).payload == PACKET.payload
        assert site.route.enqueue(PACKET) == PACKET.reference
        message = peer.commands.get(timeout=20)
        assert (message.topic, message.qos, message.retain) == (f"{DEVICE}/command/down", 1, False)
        return bytes(message.payload)

    expiring = ParseDict(command | EXPIRY, integration.DownlinkCommand())
    assert json.loads(enqueue()) == command
    assert Parse(enqueue(after="up.json"), integration.DownlinkCommand()) == expiring
    assert integration.DownlinkCommand.FromString(enqueue(after="up.pb")) == expiring
    assert "application ID" in site.route.blocking_reason(replace(PACKET.to, application_id="a/#"))
    broker.stop()
    until(lambda: "not connected" in (site.route.blocking_reason(PACKET.to) or ""))
    with pytest.raises(Outage, match="not connected"):
        site.route.enqueue(PACKET)


def test_malformed_and_ignored_messages_are_counted_and_acknowledged(server, broker, peer):
    site = server(mqtt_url=broker.url, application_id=APP.upper())
    peer.publish(f"application/{ITEM}/device/{EUI}/event/up", json.dumps(sample("chirpstack/up")), 1)
    for event, body in [
        ("up", "{"),
        ("up", ""),
        ("location", "{}"),
        ("ack", json.dumps(sample("chirpstack/ack"))),
    ]:
        peer.publish(f"{DEVICE}/event/{event}", body, 1)
    assert site.events.get(timeout=20).step == "acknowledged"
    until(lambda: broker.log.count("PUBACK from fieldcodec-site") == 4)
    status = site.status()["mqtt"]
    assert (status["handled"], status["ignored"], status["malformed"]) == (1, 1, 2)
    assert "event/up: deviceInfo" in status["last_malformed"]


@pytest.mark.parametrize("username", ["plant-sensors@ttn", None])
def test_ttn_mqtt(server, broker, peer, username):
    site = server("ttn", mqtt_url=broker.url, mqtt_username=username)
    assert bool(site.route.blocking_reason(TTN_PACKET.to)) == (username is None)
    peer.publish(f"{TTN_DEVICE}/up", json.dumps(sample("ttn/uplink_message")))
    peer.publish(f"{TTN_DEVICE}/down/nack", json.dumps(sample("ttn/downlink_nack")))
    assert site.events.get(timeout=20).payload == PACKET.payload
    assert site.events.get(timeout=20).step == "retrying"
    site.route.enqueue(TTN_PACKET)
    message = peer.commands.get(timeout=20)
    assert (message.topic, message.qos, json.loads(message.payload)) == (f"{TTN_DEVICE}/down/push", 0, PUSH)
    assert "as fieldcodec-site (p2, c1" in broker.log  # Mosquitto's name for 3.1.1
    with pytest.raises(Refused, match="other-plant"):
        site.route.enqueue(replace(PACKET, to=replace(TTN_PACKET.to, application_id="other-plant")))


@pytest.mark.parametrize("key", ["api_url", "grpc_url"])
def test_chirpstacks_database_error_for_an_unknown_device_is_a_refusal(server, key):
    with SimulatedChirpStack(api_key=KEY) as network:
        url = network.listen() if key == "api_url" else f"http://{network.listen_grpc()}"
        with pytest.raises(Refused, match="ChirpStack does not know the device"):
            server(**{key: url}).route.enqueue(PACKET)
