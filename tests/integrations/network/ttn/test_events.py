import json

import pytest

from integrations.network.events import Heard, Ignored, Join, MalformedEvent, Sender, UnsupportedEncoding
from integrations.network.ttn import read_event, read_message
from tests.support.bodies import EUI, T0, sample, ttn_join, ttn_up

PAYLOAD = bytes.fromhex("0104001254012135041754")
SENDER = Sender("ttn", EUI, "plant-sensors", "sensor-a001", name="sensor-a001")


@pytest.fixture
def up():
    return sample("ttn/uplink_message")


def test_uplink(up):
    event = read_event(json.dumps(up).encode())
    assert (event.sender, event.payload, event.f_port, event.f_cnt) == (SENDER, PAYLOAD, 1, 42)
    assert (event.time, event.warnings) == (T0.replace(microsecond=548203), ())
    assert (event.ids["message_id"], event.ids["dev_addr"]) == (up["correlation_ids"][0], "260b4c7e")
    assert event.radio == {
        "rssi": -71,
        "snr": 9.5,
        "gateway": "yard-gateway",
        "frequency_hz": 868_500_000,
        "spreading_factor": 7,
        "bandwidth_hz": 125_000,
        "gateways": [
            {"id": "yard-gateway", "rssi": -71, "snr": 9.5},
            {"id": "roof-gateway", "rssi": -112, "snr": -4.25},
        ],
    }


def test_a_join_names_its_session():
    join = read_message(sample("ttn/join_accept"))
    assert (join.dev_addr, join.session_key_id[-4:]) == ("260b4c7e", "tQ==")


def test_join():
    assert read_message(sample("ttn/join_accept")) == Join(
        SENDER, T0.replace(minute=1, second=3, microsecond=331905)
    )
    assert read_message(ttn_join(time=T0)) == Join(SENDER, T0)


def test_no_payload():
    event = read_message(sample("ttn/uplink_message-no-payload"))
    assert (type(event), event.radio["rssi"], event.radio["snr"]) == (Heard, -74, 0)


def test_simulated():
    event = read_message(sample("ttn/uplink_message-simulated"))
    assert (event.simulated, event.radio, event.f_cnt, event.payload) == (True, None, 0, PAYLOAD)


@pytest.mark.parametrize("kind", ["uplink_normalized", "location_solved"])
def test_ignored(kind):
    assert read_message(sample(f"ttn/{kind}")).reason.startswith(f"{kind} messages")


def test_unknown_type(up):
    up["future"] = up.pop("uplink_message")
    assert read_message(up) == Ignored("unknown message type 'future'")


def test_another_servers_body_is_refused():
    with pytest.raises(MalformedEvent, match=r"^end_device_ids"):
        read_message(sample("chirpstack/up"))


@pytest.mark.parametrize("dev_eui", [None, "0" * 16])
def test_identity_without_an_eui(dev_eui):
    body = ttn_up("01", dev_eui=dev_eui)
    sender = read_message(body).sender
    assert (sender.dev_eui, sender.application_id) == (None, "plant-sensors")
    del body["end_device_ids"]["application_ids"]
    with pytest.raises(MalformedEvent, match="application_id"):
        read_message(body)


def test_broken_eui():
    with pytest.raises(MalformedEvent, match=r"^end_device_ids\.dev_eui: must be 16 hex digits"):
        read_message(ttn_up("01", dev_eui="70b3"))


@pytest.mark.parametrize("outer", [None, "0001-01-01T00:00:00Z", "1999-12-31T23:59:59Z", "2026-03-10", 5])
def test_the_inner_time_is_used_if_the_outer_one_is_unusable(up, outer):
    up["received_at"] = outer
    assert read_message(up).time == T0.replace(microsecond=342918)
    up["uplink_message"]["received_at"] = outer
    assert read_message(up).time is None


def test_a_shared_correlation_id_is_not_used_as_the_message_id(up):
    assert "message_id" not in read_message(up | {"correlation_ids": ["gs:conn:A"]}).ids
    assert read_message(up | {"correlation_ids": ["gs:conn:A", "as:up:B"]}).ids["message_id"] == "as:up:B"


def test_attributes_are_tags():
    assert read_message(ttn_up("01", tags={"codec": "gd20w"})).sender.tags == {"codec": "gd20w"}


def test_keys_are_not_kept(up):
    up["uplink_message"]["app_s_key"] = {"encrypted_key": "c2VjcmV0"}
    event = read_message(up)
    assert event.encrypted
    assert "c2VjcmV0" not in repr(event)


def test_protobuf(up):
    with pytest.raises(UnsupportedEncoding, match="JSON"):
        read_event(b"\x0a\x0d\x0a\x0bsensor-a001", True)
    assert read_event(json.dumps(up).encode(), True) == read_message(up)
