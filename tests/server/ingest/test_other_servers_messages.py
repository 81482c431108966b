"""What the smaller servers post beside plain uplinks: twins, notices, decoded bodies and other encodings."""

import json

import pytest
from paho.mqtt.publish import single

from tests.support.bodies import other
from tests.support.mosquitto import subscriber
from tests.support.scripts import giving
from tests.support.waiting import until

EUI = "70b3d5e75e00b003"
NAMED = {"applicationID": 1, "applicationName": "yard", "devEUI": EUI, "deviceName": "bay"}
OFFLINE = NAMED | {"devAddr": "07812782", "gatewaySN": "6438F39254820003", "status": "offline"}


def without(message, *keys):
    return {key: value for key, value in message.items() if key not in keys}


def thingpark(**fields):
    return {"DevEUI_uplink": without(other("thingpark")["DevEUI_uplink"], "payload_hex", "FPort") | fields}


@pytest.mark.parametrize("order", [("gw", "rx"), ("rx", "gw")])
def test_loriots_gw_is_stored_and_its_twin_is_a_repeat(api, order):
    rx = other("loriot") | {"devaddr": "30A68BB8"}
    gws = [
        {"gweui": "AA555A0000000001", "rssi": -90, "snr": 1},
        {"gweui": "AA555A0000000002", "rssi": -70, "snr": 9.5},
    ]
    twins = {"rx": rx, "gw": without(rx, "rssi", "snr") | {"cmd": "gw", "gws": gws, "ts": rx["ts"] + 200}}
    assert [api.post("/v1/webhooks/loriot", twins[name])["outcome"] for name in order] == ["stored", "repeat"]
    (event,) = api.events(rx["EUI"])
    assert (event["hex"], event["network"]["dev_addr"], event["radio"]["rssi"]) == (
        rx["data"],
        "30a68bb8",
        -70,
    )
    assert event["radio"].get("gateway") == ("aa555a0000000002" if order[0] == "gw" else None)


@pytest.mark.parametrize("query", ["", "?encoding=base64"])
def test_multitechs_body_states_hex_and_the_address(api, query):
    body = other("multitech") | {"data": "0a1b", "data-format": "hexadecimal", "devaddr": "0013FABE"}
    (event,) = api.events(api.post(f"/v1/webhooks/multitech{query}", body)["device"])
    assert (event["hex"], event["network"]["dev_addr"]) == ("0a1b", "0013fabe")
    assert "base64" not in str(event["warnings"])


@pytest.mark.parametrize(
    ("route", "notice"),
    [
        ("milesight", OFFLINE),
        ("milesight", OFFLINE | {"status": "online"}),
        ("milesight", NAMED | {"acknowledged": False, "fcnt": 4996}),
        ("milesight", NAMED | {"error": "downlink error,device offline"}),
        ("rak", OFFLINE),
        ("rak", NAMED | {"acknowledged": False, "fCnt": 12}),
        ("rak", NAMED | {"error": "too large", "fCnt": 12}),
        ("chirpstack?event=up", OFFLINE),
        ("chirpstack?event=up", without(OFFLINE, "gatewaySN")),
        ("loriot", {"cmd": "txd", "EUI": EUI, "seqdn": 3}),
        ("loriot", {"cmd": "tx", "EUI": EUI, "port": 1, "data": "0102"}),
        ("loriot", {"cmd": "gw", "EUI": EUI, "port": 1, "fcnt": 7}),
        ("thingpark", {"DevEUI_downlink_Sent": {"DevEUI": EUI, "FPort": 1}}),
        ("kerlink", {"dataDownId": "5c50", "event": "SENT", "status": "OK"}),
        ("multitech", {"gateways_euis": ["00-80-00-00-a0-00-0f-4d"]}),
    ],
)
def test_a_notice_is_no_sign_of_life(api, route, notice):
    assert api.post(f"/v1/webhooks/{route}", notice)["outcome"] == "ignored"
    assert api.get("/v1/devices")["devices"] == api.get("/v1/unreadable")["unreadable"] == []


def test_an_offline_notice_does_not_end_silence(api, review):
    frame = without(other("milesight"), "time", "rxInfo")
    api.post("/v1/webhooks/milesight?codec=gd20w", frame)
    api.put(f"/v1/devices/{EUI}", {"silent_after_s": 3600})
    review(7200)
    api.post("/v1/webhooks/milesight", OFFLINE)
    assert "silent" in api.device(EUI)["flags"]
    api.post("/v1/webhooks/milesight", frame | {"fCnt": 8, "status": "offline"})
    assert "silent" not in api.device(EUI)["flags"]


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("milesight", {"temperature": 21}),
        ("milesight", NAMED | {"temperature": 21}),
        ("milesight", NAMED | {"temperature": 21, "timestamp": 1796119200}),
        ("milesight", NAMED | {"temperature": 21, "devAddr": "07812782"}),
        ("milesight", NAMED | {"temperature": 21, "fCnt": 7}),
        ("milesight", NAMED | {"status": "open", "fCnt": 7, "fPort": 85}),
        ("milesight", other("milesight") | {"data": {"temperature": 21}}),
        ("chirpstack?event=up", NAMED | {"temperature": 21}),
        ("rak", NAMED | {"temperature": 21}),
        ("rak", other("rak-hex") | {"data": "", "object": {"temperature": 21}}),
        ("thingpark", thingpark(FPort=1, payload={"temperature": 21})),
        ("loriot", without(other("loriot"), "data") | {"decoded": {"temperature": 21}}),
        ("aws", without(other("aws"), "PayloadData") | {"transformed_payload": {"temperature": 21}}),
        ("netmore", other("netmore") | {"payload": {"temperature": 21}}),
        ("kerlink", without(other("kerlink"), "payload") | {"temperature": 21}),
        ("multitech", without(other("multitech"), "data") | {"temperature": 21}),
    ],
)
def test_a_decoded_body_gets_the_advice_to_forward_raw_frames(api, route, body):
    detail = api.post(f"/v1/webhooks/{route}", body, status=400)["detail"]
    assert ("forward raw frames" in detail, "post it to" in detail) == (True, False)
    assert (api.get("/v1/devices")["devices"], len(api.get("/v1/unreadable")["unreadable"])) == ([], 1)


def test_a_gateways_bad_body_is_not_sent_on_to_chirpstacks_route(api):
    reply = api.post("/v1/webhooks/milesight", NAMED | {"fPort": 1, "data": "?"}, status=400)
    assert reply["detail"] == "data: must be base64 text"


@pytest.mark.parametrize(
    ("route", "body", "outcome"),
    [
        ("thingpark", thingpark(), "noted"),
        ("multitech", other("multitech") | {"data": ""}, "noted"),
        ("milesight", other("milesight") | {"data": None}, "noted"),
        ("rak", without(other("rak-hex"), "data") | {"fPort": 0}, "noted"),
        ("rak", NAMED | {"devAddr": "07812782"}, "noted"),
        ("rak", other("rak-hex") | {"object": {"temperature": 21}}, "stored"),
    ],
)
def test_an_empty_frame_a_join_and_a_frame_beside_its_decoding_are_signs_of_life(api, route, body, outcome):
    reply = api.post(f"/v1/webhooks/{route}", body)
    assert (reply["outcome"], bool(api.device(reply["device"])["last_seen"])) == (outcome, True)


@pytest.mark.parametrize(
    ("kind", "sample", "data"),
    [("rak", "rak-hex", "010500"), ("multitech", "multitech", "010500"), ("milesight", "milesight", "AQUA")],
)
def test_a_gateway_in_hex_mode_gets_hex_downlinks(process, broker, kind, sample, data):
    api = process.start(
        config=f"""[[network_servers]]
        name = "gw"
        kind = "{kind}"
        codec = "own"
        payload_encoding = "hex"
        mqtt_url = "{broker.url}"
        mqtt_uplink_topic = "up"
        mqtt_downlink_topic = "down"
        """
    )
    api.put("/v1/codecs/own", {"script": giving("{n: b[0]}")})
    until(lambda: api.get("/v1/network-servers")["network_servers"][0]["mqtt"]["connected"])
    with subscriber(broker, "down") as messages:
        single("up", json.dumps(other(sample) | {"data": "0a1b"}), 1, hostname="127.0.0.1", port=broker.port)
        (device,) = until(lambda: api.get("/v1/devices")["devices"])
        command = {"command": "raw", "hex": "010500", "fPort": 5}
        api.post(f"/v1/devices/{device['id']}/downlinks", {"commands": [command]}, status=202)
        until(lambda: messages)
    assert json.loads(messages[0].payload)["data"] == data
