import json

import pytest
from paho.mqtt.publish import single

from tests.support import bodies
from tests.support.bodies import OTHERS, other, sample
from tests.support.mosquitto import subscriber
from tests.support.scripts import giving
from tests.support.waiting import until

FRAME = "0104001254012135041754"
RAW = {"commands": [{"command": "raw", "hex": "01ab", "fPort": 5}]}


def only_event(api):
    (device,) = api.get("/v1/devices")["devices"]
    (event,) = api.events(device["id"])
    return event


@pytest.mark.parametrize("name", OTHERS)
def test_each_server_has_its_webhook(api, name):
    kind = name.partition("-")[0]
    path = f"/v1/webhooks/{kind}{'/dataUp' * (kind == 'kerlink')}?codec=gd20w"
    assert [api.post(path, sample(f"other/{name}"))["outcome"] for _ in range(2)] == ["stored", "repeat"]
    event = only_event(api)
    assert (event["data"]["readings"][0]["percent"], event["network"]["server"]) == (21.92, kind)
    (entry,) = api.post(f"/v1/devices/{event['device']}/downlinks", RAW, status=202)["downlinks"]
    assert (entry["state"], f"no {kind} network server is configured" in entry["reason"]) == ("waiting", True)


@pytest.mark.parametrize("route", ["chirpstack?event=up", "milesight"])
def test_raks_hex_and_time_are_honoured_on_a_route_that_takes_its_body(api, route):
    assert "/v1/webhooks/rak" in api.post(f"/v1/webhooks/{route}", other("rak-hex"))["hint"]
    assert (only_event(api)["hex"], only_event(api)["time"]) == (FRAME, "2026-12-01T10:00:00Z")


@pytest.mark.parametrize(
    ("name", "route", "meant"),
    [
        ("other/loriot", "chirpstack?event=up", "loriot"),
        ("other/netmore", "chirpstack", "netmore"),
        ("other/thingpark", "ttn", "thingpark"),
        ("other/multitech", "aws", "multitech"),
        ("other/kerlink", "netmore", "kerlink"),
        ("other/aws", "thingpark", "aws"),
        ("other/rak-hex", "loriot", "rak"),
        ("chirpstack/up", "ttn", "chirpstack"),
        ("ttn/uplink_message", "rak", "ttn"),
    ],
)
def test_a_body_on_the_wrong_route_names_the_right_one_and_can_be_replayed(api, name, route, meant):
    assert (
        f"post it to /v1/webhooks/{meant}."
        in api.post(f"/v1/webhooks/{route}", sample(name), status=400)["detail"]
    )
    (kept,) = api.get("/v1/unreadable")["unreadable"]
    assert api.post(f"/v1/unreadable/{kept['id']}/replay")["outcome"] == "stored"
    assert only_event(api)["hex"] == FRAME


def test_one_bad_message_in_a_list_does_not_stop_the_others(api):
    first = other("netmore")
    reply = api.post("/v1/webhooks/netmore", [first, first | {"payload": "xyz"}, first | {"fCntUp": 8}])
    assert ([receipt["outcome"] for receipt in reply["results"]], reply["errors"]) == (
        ["stored"] * 2,
        ["message 2: payload: must be hex text"],
    )
    assert len(api.get("/v1/unreadable")["unreadable"]) == 1
    assert api.post("/v1/webhooks/netmore", [])["outcome"] == "ignored"


def test_frames_without_a_counter_are_ordered_by_time(api):
    api.put("/v1/codecs/own", {"script": giving("{n: b[0]}")})
    bare = {key: value for key, value in other("netmore").items() if key != "fCntUp"}
    outcomes = [
        api.post(
            "/v1/webhooks/netmore?codec=own",
            [bare | {"payload": frame, "timestamp": f"2026-03-10T10:0{minute}:00Z"}],
        )["outcome"]
        for frame, minute in (("01", 1), ("01", 1), ("01", 3), ("02", 2))
    ]
    assert outcomes == ["stored", "repeat", "stored", "stored"]
    assert [(event["fCnt"], event["late"]) for event in api.events(bare["devEui"])] == [
        (None, False),
        (None, False),
        (None, True),
    ]
    assert api.device(bare["devEui"])["state"]["values"]["n"]["value"] == 1


APP = bodies.sample("chirpstack/up")["deviceInfo"]["applicationId"]


@pytest.mark.parametrize(
    ("kind", "keys", "body", "up", "down", "command"),
    [
        (
            "rak",
            "",
            "other/rak-hex",
            "application/yard/device/70b3d5e75e00b001/rx",
            "application/yard/device/70b3d5e75e00b001/tx",
            {"confirmed": True, "fPort": 5, "data": "Aas="},
        ),
        (
            "multitech",
            "",
            "other/multitech",
            "lora/70-b3-d5-e7-5e-00-b0-09/up",
            "lora/70-b3-d5-e7-5e-00-b0-09/down",
            {"data": "Aas=", "port": 5, "ack": True},
        ),
        (
            "milesight",
            'mqtt_uplink_topic = "/ms/#"\nmqtt_downlink_topic = "/ms/down/{dev_eui}"',
            "other/milesight",
            "/ms/up",
            "/ms/down/70b3d5e75e00b003",
            {"devEUI": "70b3d5e75e00b003", "confirmed": True, "fPort": 5, "data": "Aas="},
        ),
        (
            "chirpstack",
            'mqtt_topic_prefix = "plant/"',
            "chirpstack/up",
            f"plant/application/{APP}/device/{bodies.EUI}/event/up",
            f"plant/application/{APP}/device/{bodies.EUI}/command/down",
            {"devEui": bodies.EUI, "fPort": 5},
        ),
        (
            "chirpstack",
            'mqtt_uplink_topic = "cs/{event}/{dev_eui}"\nmqtt_downlink_topic = "to/{dev_eui}"',
            "chirpstack/up",
            f"cs/up/{bodies.EUI}",
            f"to/{bodies.EUI}",
            {"data": "Aas="},
        ),
    ],
    ids=["rak", "multitech", "milesight", "prefix", "templates"],
)
def test_up_and_down_by_mqtt(process, broker, kind, keys, body, up, down, command):
    table = f'name = "gw"\nkind = "{kind}"\nmqtt_url = "{broker.url}"\ncodec = "own"\n{keys}'
    api = process.start(config=f"[[network_servers]]\n{table}")
    api.put("/v1/codecs/own", {"script": giving("{n: b[0]}")})
    until(lambda: api.get("/v1/network-servers")["network_servers"][0]["mqtt"]["connected"])
    with subscriber(broker, down) as messages:
        single(up, json.dumps(sample(body)), 1, hostname="127.0.0.1", port=broker.port)
        until(lambda: [device for device in api.get("/v1/devices")["devices"] if device["state"]["values"]])
        path = f"/v1/devices/{only_event(api)['device']}/downlinks"
        api.post(path, {"commands": RAW["commands"] * 2}, status=202)
        # No report will come, and the first must not hold up the second.
        until(
            lambda: (
                len(messages) == 2
                and {downlink["state"] for downlink in api.get(path)["downlinks"]} == {"queued"}
            )
        )
    assert json.loads(messages[0].payload).items() >= command.items()
    assert only_event(api)["hex"] == FRAME
