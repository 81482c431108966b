import json
import sys
from datetime import UTC, datetime, timedelta

import pytest
from chirpstack_api import integration
from google.protobuf.json_format import ParseDict

from integrations.network.chirpstack import read_event, read_message
from integrations.network.events import (
    DownlinkReport,
    Heard,
    Ignored,
    Join,
    MalformedEvent,
    Sender,
    UnsupportedEncoding,
    Uplink,
)
from tests.support.bodies import EUI, SAMPLES, T0, chirpstack_join, chirpstack_up, sample

PAYLOAD = bytes.fromhex("0104001254012135041754")
UP_PROTOBUF = (SAMPLES / "chirpstack/up.pb").read_bytes()
SENDER = Sender(
    "chirpstack", EUI, "d41b7e26-93c5-4f8a-b0d2-6a1e5c7f3948", name="sensor-a001", tags={"site": "north-yard"}
)


@pytest.fixture
def up():
    return sample("chirpstack/up")


def test_uplink(up):
    event = read_message("up", up | {"object": {"pressure": 1}})
    assert (event.sender, event.time, event.payload, event.f_port, event.f_cnt) == (
        SENDER,
        T0,
        PAYLOAD,
        1,
        42,
    )
    assert (event.ids["message_id"], event.ids["dev_addr"]) == (up["deduplicationId"], "01a4c7e2")
    assert (event.encrypted, event.warnings) == (False, ())
    assert event.radio == {
        "rssi": -71,
        "snr": 9.5,
        "gateway": "aa555a0000000101",
        "frequency_hz": 868_500_000,
        "spreading_factor": 7,
        "bandwidth_hz": 125_000,
        "data_rate": 5,
        "gateways": [
            {"id": "aa555a0000000101", "rssi": -71, "snr": 9.5},
            {"id": "aa555a0000000102", "rssi": -112, "snr": -4.25},
        ],
    }


@pytest.mark.parametrize(
    ("name", "protobuf_class", "kind"),
    [
        ("up", integration.UplinkEvent, Uplink),
        ("up-no-payload", integration.UplinkEvent, Heard),
        ("join", integration.JoinEvent, Join),
        ("status", integration.StatusEvent, Heard),
        ("ack", integration.AckEvent, DownlinkReport),
        ("txack", integration.TxAckEvent, DownlinkReport),
        ("log", integration.LogEvent, DownlinkReport),
        ("location", integration.LocationEvent, Ignored),
    ],
)
def test_each_event_in_both_encodings(name, protobuf_class, kind):
    message, event_type = sample(f"chirpstack/{name}"), name.split("-")[0]
    event = read_event(event_type, json.dumps(message).encode())
    assert type(event) is kind
    if kind is not Ignored:
        assert (event.sender, event.time) == (SENDER, datetime.fromisoformat(message["time"]))
    assert read_event(event_type, ParseDict(message, protobuf_class()).SerializeToString(), True) == event


def test_other_events_are_ignored_with_a_reason():
    assert "no frame" in read_message("integration", sample("chirpstack/integration")).reason
    assert "diagnostics" in read_message("log", sample("chirpstack/log") | {"code": "UPLINK_MIC"}).reason
    assert read_message("future", {}) == Ignored("unknown event type 'future'")


@pytest.mark.parametrize(
    ("name", "microsecond", "bandwidth_hz", "dev_addr"),
    [("v3-up", 561937, 125_000, "01a4c7e2"), ("v3-up-legacy", 318204, None, None)],
)
def test_v3(name, microsecond, bandwidth_hz, dev_addr):
    message = sample(f"chirpstack/{name}")
    event = read_message("up", message)
    assert event.sender == Sender("chirpstack", EUI, "12", name="sensor-a001", tags={"site": "north-yard"})
    assert (event.payload, event.f_cnt, event.time) == (PAYLOAD, 42, T0.replace(microsecond=microsecond))
    assert event.radio["gateways"] == [{"id": "aa555a0000000101", "rssi": -71, "snr": 9.5}]
    assert (event.radio["data_rate"], event.radio.get("bandwidth_hz")) == (5, bandwidth_hz)
    assert (event.ids.get("dev_addr"), event.warnings) == (dev_addr, ())
    assert type(read_message("up", message | {"data": None})) is Heard
    assert read_message("join", {"devEUI": message["devEUI"]}).sender.dev_eui == EUI


def test_zeros_may_be_absent_or_null(up):
    del up["fCnt"], up["dr"]
    up["rxInfo"][1]["snr"] = None
    event = read_message("up", up)
    assert (event.f_cnt, event.radio["data_rate"], event.radio["snr"], event.warnings) == (0, 0, 0, ())


@pytest.mark.parametrize("change", [{"fPort": 0}, {"fPort": None}, {"data": ""}])
def test_an_uplink_without_port_or_payload_is_only_heard(up, change):
    assert type(read_message("up", up | change)) is Heard


def test_missing_event_type(up):
    assert read_message(None, up) == read_message("up", up)
    for name in ("join", "ack", "txack", "status", "log"):
        with pytest.raises(MalformedEvent, match=r"^event: missing"):
            read_message(None, sample(f"chirpstack/{name}"))
    with pytest.raises(MalformedEvent, match=r"^event: missing"):
        read_event(None, UP_PROTOBUF, True)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("deviceInfo", None),
        ("deviceInfo", {"devEui": "70b3"}),
        ("data", "not base64!"),
        ("data", [1]),
        ("fCnt", -1),
        ("fCnt", 2**32),
        ("fCnt", 1.5),
        ("fPort", 256),
        ("fPort", True),
    ],
)
def test_malformed_names_the_field(up, field, value):
    with pytest.raises(MalformedEvent, match=f"^{field}"):
        read_message("up", up | {field: value})


def test_an_invalid_value_affects_only_its_own_field(up):
    up["rxInfo"][1]["snr"] = "loud"
    up["rxInfo"].append(7)
    up["deviceInfo"] |= {"deviceName": "a\0b", "tags": {"codec": "gd20w", "floor": 3}}
    event = read_message("up", up)
    assert (event.payload, event.sender.name, event.sender.tags) == (PAYLOAD, None, {"codec": "gd20w"})
    assert {"id": "aa555a0000000101", "rssi": -71} in event.radio["gateways"]
    paths = [warning.split()[0] for warning in event.warnings]
    assert paths == ["deviceInfo.deviceName", "deviceInfo.tags", "rxInfo.snr", "rxInfo"]


def test_the_codec_tag_is_kept_when_there_are_too_many_tags():
    tags = {str(number): "x" for number in range(500)} | {"codec": "gd20w"}
    kept = read_message("up", chirpstack_up("01", tags=tags)).sender.tags
    assert (len(kept), kept["codec"]) == (100, "gd20w")


@pytest.mark.parametrize(
    ("error_s", "trusted"), [(30, True), (-30, True), (31, False), (-86400, False), (-(10**9), False)]
)
def test_gateway_clock(error_s, trusted):
    body, claimed = chirpstack_up("01"), T0 + timedelta(seconds=error_s)
    body["time"] = body["rxInfo"][1]["gwTime"] = claimed.isoformat()
    event = read_message("up", body)
    assert (event.time, bool(event.warnings)) == (claimed if trusted else T0, not trusted)


def test_times_become_utc():
    body = chirpstack_join() | {"time": "2026-03-10T10:15:42.318204+02:00"}
    assert read_message("join", body).time.isoformat() == T0.astimezone(UTC).isoformat()


def test_keys_are_not_kept(up):
    event = read_message("up", up | {"joinServerContext": {"appSKey": {"aesKey": "c2VjcmV0"}}})
    assert event.encrypted
    assert "c2VjcmV0" not in repr(event)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_with_the_wrong_content_type(up, encoding):
    assert read_event("up", json.dumps(up).encode(encoding), True) == read_event("up", UP_PROTOBUF, True)


def test_protobuf_values_without_a_json_form_lose_no_frame():
    message = integration.UplinkEvent.FromString(UP_PROTOBUF)
    message.object["pressure"] = message.rx_info[0].snr = float("nan")
    message.time.seconds = message.rx_info[0].time_since_gps_epoch.seconds = 2**60
    event = read_event("up", message.SerializeToString(), True)
    assert (event.payload, event.time) == (PAYLOAD, T0.replace(microsecond=341562))


def test_protobuf_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "chirpstack_api.integration", None)
    with pytest.raises(UnsupportedEncoding, match=r'pip install "\.\[protobuf\]"'):
        read_event("up", UP_PROTOBUF, True)


def test_v3_protobuf():
    with pytest.raises(UnsupportedEncoding, match=r"v3.*JSON"):
        read_event("up", b"\x08\x0c\x12\x0dplant-sensors\x22\x08" + bytes.fromhex(EUI), True)


@pytest.mark.parametrize(("body", "cause"), [(b"{", "line 1"), (b"[]", "JSON object")])
def test_not_an_object(body, cause):
    with pytest.raises(MalformedEvent, match=cause):
        read_event("up", body)
