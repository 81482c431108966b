"""Tests the simulated servers with requests, paho and ChirpStack's own classes, instead of our clients."""

import base64
import json
import uuid
from datetime import UTC, datetime, timedelta

import grpc
import pytest
import requests
from chirpstack_api import api, integration
from google.protobuf import json_format
from paho.mqtt import publish

from integrations.mqtt import Broker, MqttClient
from integrations.simulators.network import KINDS
from integrations.simulators.network.http_api import HttpApi
from tests.support.bodies import EUI, sample
from tests.support.waiting import until

ALARM = base64.b64encode(bytes.fromhex("01 20 00 0064 80 2000")).decode()  # 4.7.1
TOO_LONG = base64.b64encode(bytes(116)).decode()
QUEUE = f"/api/devices/{EUI}/queue"
DOWN = "/api/v3/as/applications/simulated-sensors/devices/sensor-a001/down"
DOWNLINK = {
    "f_port": 1,
    "frm_payload": ALARM,
    "confirmed": True,
    "priority": "NORMAL",
    "correlation_ids": ["example:downlink:1"],
}
CLASSES = {
    "join": integration.JoinEvent,
    "up": integration.UplinkEvent,
    "txack": integration.TxAckEvent,
    "ack": integration.AckEvent,
    "log": integration.LogEvent,
}


@pytest.fixture(params=KINDS)
def network(request):
    with KINDS[request.param]() as network:
        network.listen()
        network.add()
        network.advance(0)
        yield network


chirpstack = pytest.mark.parametrize("network", ["chirpstack"], indirect=True)
ttn = pytest.mark.parametrize("network", ["ttn"], indirect=True)


@pytest.fixture
def device(network):
    return network.devices[0]


def call(network, path, body=None, method="POST", key="simulated-key"):
    with requests.Session() as http:
        http.trust_env = False
        headers = {"Authorization": f"Bearer {key}"}
        return http.request(method, network.api_url + path, json=body, headers=headers, timeout=10)


def enqueue(network, data=ALARM, key="simulated-key", **fields):
    if network.kind == "chirpstack":
        body = {"queueItem": {"confirmed": True, "fPort": 1, "data": data} | fields}
        return call(network, QUEUE, body, key=key)
    downlink = DOWNLINK | {"frm_payload": data} | fields
    return call(network, f"{DOWN}/push", {"downlinks": [downlink]}, key=key)


def bodies(network, name):
    return [event.body for event in network.events if event.name == name]


def uplinks(network):
    """Each uplink's counter and payload."""
    found = [(body["fCnt"], body["data"]) for body in bodies(network, "up")]
    for body in bodies(network, "uplink_message"):
        found.append((body["uplink_message"].get("f_cnt", 0), body["uplink_message"]["frm_payload"]))
    return [(counter, base64.b64decode(data).hex()) for counter, data in found]


def times(network):
    return [datetime.fromisoformat(e.body.get("time") or e.body["received_at"]) for e in network.events]


def shape(value, path=""):
    if isinstance(value, dict):
        return set().union(*(shape(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        return set().union(*(shape(item, f"{path}[]") for item in value))
    return {(path, type(value))}


def every_event(network, device):
    enqueue(network, TOO_LONG)
    enqueue(network)
    device.faults.lose_downlink = 1
    network.uplink(device)
    enqueue(network)
    network.uplink(device)


@chirpstack
def test_chirpstack_events_parse_strictly_and_have_the_samples_fields(network, device):
    every_event(network, device)
    assert {event.name for event in network.events} == set(CLASSES)
    for name, topic, body in network.events:
        assert json_format.Parse(json.dumps(body), CLASSES[name]()).device_info.dev_eui == EUI
        assert body.keys() == sample(f"chirpstack/{name}").keys()
        assert shape(body) <= shape(sample(f"chirpstack/{name}"))
        assert topic == f"application/{network.application_id}/device/{EUI}/event/{name}"
    assert [body["acknowledged"] for body in bodies(network, "ack")] == [False, True]
    assert bodies(network, "log")[0]["context"].items() > {("item_size", "116"), ("max_payload_size", "51")}


@ttn
def test_ttn_events_have_the_samples_shapes_and_no_zeros(network, device):
    every_event(network, device)
    assert {event.topic.partition("sensor-a001/")[2] for event in network.events} == {
        "join",
        "up",
        *(f"down/{end}" for end in ("queued", "sent", "ack", "nack", "failed")),
    }
    for name, _, body in network.events:
        extra = {path for path, _ in shape(body) - shape(sample(f"ttn/{name}"))}
        assert not [path for path in extra if "confirmed" not in path]  # Some samples are unconfirmed.
        assert body.keys() == sample(f"ttn/{name}").keys()
    assert "f_cnt" not in bodies(network, "uplink_message")[0]["uplink_message"]
    ours = DOWNLINK["correlation_ids"][0]
    assert all(ours in e.body["correlation_ids"] for e in network.events if e.name.startswith("downlink"))


def test_one_downlink_is_sent_after_each_uplink(network, device):
    enqueue(network)
    enqueue(network, base64.b64encode(b"\x02\x04").decode())
    assert device.received == []
    network.uplink(device, answer=False)
    assert (len(device.received), [item.pending for item in device.queue]) == (1, [True, False])
    network.advance(0)
    assert [(counter, frame[:6]) for counter, frame in uplinks(network)[3:]] == [
        (3, "010000"),
        (4, "060120"),
        (5, "060220"),
    ]
    assert device.queue == []


def test_a_rejection_follows_a_radio_ack(network, device):
    device.faults.reject = 1
    enqueue(network)
    network.uplink(device)
    assert uplinks(network)[-1][1] == "060130"
    assert bodies(network, "downlink_ack") or bodies(network, "ack")[0]["acknowledged"]


def test_a_lost_status_leaves_a_gap_and_a_new_config_id(network, device):
    device.faults.lose_status = 1
    enqueue(network)
    network.uplink(device)
    network.uplink(device)
    assert [(counter, frame[:4]) for counter, frame in uplinks(network)[3:]] == [
        (3, "0100"),
        (5, "0301"),
        (6, "0201"),
    ]


@ttn
@pytest.mark.parametrize(
    ("fields", "attempts"),
    [
        ({}, 8),
        ({"confirmed_retry": {"max_attempts": 1}}, 2),
        ({"confirmed_retry": {"attempt": 1, "max_attempts": 1}}, 1),
    ],
)
def test_ttn_sends_again_until_it_gives_up(network, device, fields, attempts):
    device.faults.lose_downlink = 99
    enqueue(network, **fields)
    network.advance(3 * 86_400)
    assert [len(bodies(network, f"downlink_{end}")) for end in ("sent", "failed")] == [attempts, 1]


def test_a_lost_ack_makes_only_ttn_repeat_the_packet(network, device):
    device.faults.lose_ack = 1
    enqueue(network)
    network.uplink(device)
    assert len(device.received) == {"chirpstack": 1, "ttn": 2}[network.kind]


@pytest.mark.parametrize("flush", [False, True])
def test_a_join_starts_a_session_and_may_flush(network, device, flush):
    network.flush_on_join, address = flush, device.dev_addr
    enqueue(network)
    network.rejoin(device)
    assert device.dev_addr != address
    assert (uplinks(network)[3][0], len(device.received)) == (0, 0 if flush else 1)


@chirpstack
def test_an_expired_packet_is_dropped_at_send_time(network, device):
    item_id = enqueue(network, expiresAt="2020-01-01T00:00:00Z").json()["id"]
    network.uplink(device)
    [log] = bodies(network, "log")
    assert (log["code"], log["context"], device.received) == ("EXPIRED", {"queue_item_id": item_id}, [])


def test_keys_outages_and_lost_replies(network, device):
    assert enqueue(network, key="wrong").status_code == 401
    network.faults.outage = True
    assert enqueue(network).status_code == 503
    network.faults.outage, network.faults.refusal = False, True
    assert (enqueue(network).status_code, device.queue) == (401, [])
    network.faults.refusal, network.faults.lose_reply = False, 1
    assert [enqueue(network).status_code for _ in range(2)] == [503, 200]
    assert len(device.queue) == 2
    assert [request.refusal is None for request in network.requests] == [False] * 3 + [True] * 2


@pytest.mark.parametrize(
    ("network", "fields"),
    [
        *(
            ("chirpstack", fields)
            for fields in ({"fPort": 0}, {"data": "01 04"}, {"object": {}}, {"expiresAt": "x"})
        ),
        *(
            ("ttn", fields)
            for fields in ({"f_port": 224}, {"correlation_ids": ["x" * 101]}, {"priority": "TOP"})
        ),
    ],
    indirect=["network"],
)
def test_bad_bodies_are_refused_by_field(network, device, fields):
    reply = enqueue(network, **fields)
    assert (reply.status_code, reply.json()["code"], device.queue) == (400, 3, [])
    assert next(iter(fields)) in reply.json()["message"]


@chirpstack
def test_chirpstack_lists_and_flushes(network, device):
    item_id = enqueue(network).json()["id"]
    listed = json_format.Parse(call(network, QUEUE, method="GET").text, api.GetDeviceQueueItemsResponse())
    assert [item.id for item in listed.result] == [item_id]
    assert call(network, QUEUE.replace("a001", "a002"), method="GET").status_code == 404
    assert (call(network, QUEUE, method="DELETE").json(), device.queue) == ({}, [])


@ttn
def test_ttn_paths(network, device):
    body = {"downlinks": [DOWNLINK]}
    through_webhook = call(network, DOWN.replace("/devices", "/webhooks/hook/devices") + "/push", body)
    assert (through_webhook.status_code, through_webhook.content) == (200, b"")
    assert len(call(network, DOWN, method="GET").json()["downlinks"]) == 1
    assert call(network, DOWN.replace("sensor-a001", EUI) + "/push", body).status_code == 404
    assert call(network, DOWN.replace("simulated", "other") + "/push", body).status_code == 403
    network.add()
    assert "no_device_session" in call(network, DOWN.replace("a001", "a002") + "/push", body).text
    assert call(network, f"{DOWN}/replace", {"downlinks": []}).ok
    assert device.queue == []


@chirpstack
def test_grpc_with_chirpstacks_own_stub(network, device):
    item = api.DeviceQueueItem(id=str(uuid.uuid4()), dev_eui=EUI, f_port=1, data=b"\x01\x04")
    item.expires_at.FromDatetime(datetime(2099, 1, 1, tzinfo=UTC))
    request = api.EnqueueDeviceQueueItemRequest(queue_item=item)
    metadata = [("authorization", "Bearer simulated-key")]
    with grpc.insecure_channel(network.listen_grpc(), [("grpc.enable_http_proxy", 0)]) as channel:
        stub = api.DeviceServiceStub(channel)
        with pytest.raises(grpc.RpcError) as refused:
            stub.Enqueue(request)
        assert refused.value.code() == grpc.StatusCode.UNAUTHENTICATED
        reply = stub.Enqueue(request, metadata=metadata)
        [listed] = stub.GetQueue(api.GetDeviceQueueItemsRequest(dev_eui=EUI), metadata=metadata).result
        assert item.id != reply.id == listed.id
        assert (listed.data, listed.expires_at) == (item.data, item.expires_at)
        stub.FlushQueue(api.FlushDeviceQueueRequest(dev_eui=EUI), metadata=metadata)
    assert device.queue == []


def test_mqtt_and_a_webhook_at_once(network, device, broker):
    posted, published = [], []
    hook = HttpApi("127.0.0.1", 0, posted.append)
    topic = network.events[-1].topic
    listener = MqttClient(
        Broker.at(broker.url), "test", subscriptions={topic: 0}, on_message=published.append
    )
    listener.start()
    try:
        until(lambda: listener.connected)
        network.connect_mqtt(broker.url)
        network.post_to(f"{hook.url}/in?codec=gd20w", {"X-Secret": "s"})
        network.uplink(device)
        until(lambda: published)
    finally:
        listener.stop()
        hook.close()
    assert (posted[0].body, posted[0].headers["X-Secret"]) == (published[0].payload, "s")
    network.uplink(device)
    assert network.lost_events == 1


def test_mqtt_commands_need_the_right_ids(network, device, broker):
    network.connect_mqtt(broker.url)
    if network.kind == "chirpstack":
        topic = f"application/{network.application_id}/device/{EUI}/command/down"
        body = {"id": str(uuid.uuid4()), "devEui": EUI, "fPort": 1, "data": ALARM}
        wrong = [(topic, body | {"devEui": EUI.upper()}), (topic.replace("d41b", "ffff"), body)]
    else:
        topic = "v3/simulated-sensors@ttn/devices/sensor-a001/down/push"
        body = {"downlinks": [DOWNLINK]}
        wrong = [(topic.replace("@ttn", ""), body), (topic, {"downlinks": DOWNLINK})]
    messages = [(where, json.dumps(what), 1) for where, what in [*wrong, (topic, body)]]
    publish.multiple(messages, "127.0.0.1", broker.port)
    until(lambda: len(network.requests) == 3)
    assert [request.refusal is None for request in network.requests] == [False, False, True]
    [item] = device.queue
    assert (body.get("id") or body["downlinks"][0]["correlation_ids"][0]) in item.ids


@pytest.mark.parametrize("kind", KINDS)
def test_history_is_stamped_in_the_past_and_nothing_in_the_future(kind):
    start = datetime.now(UTC) - timedelta(hours=9)
    with KINDS[kind](start=start) as network:
        network.add()
        network.add()
        network.run(speed=1e6)
        until(lambda: network.clock.seconds > 5 * 86_400)
    stamps = times(network)
    assert {round((time - start).total_seconds() / 3600) for time in stamps} == {0, 4, 8, 9}
    assert stamps == sorted(set(stamps))
    assert stamps[-1] <= datetime.now(UTC)
