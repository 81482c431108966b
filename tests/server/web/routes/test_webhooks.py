from contextlib import closing

import pytest

import codec
from server.store import Store
from tests.support.bodies import EUI, SAMPLES, chirpstack_up, sample, ttn_up
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, SCALED, Sensor, values


@pytest.mark.parametrize(
    "path",
    sorted({*SAMPLES.glob("*/*.json")} - {*SAMPLES.glob("exports/*"), *SAMPLES.glob("other/*")}),
    ids=lambda p: f"{p.parent.name}/{p.stem}",
)
def test_every_sample_is_accepted_and_only_uplinks_become_events(api, path):
    body = sample(path)
    if path.parent.name == "ttn":
        receipt = api.ttn(body)
    else:
        receipt = api.chirpstack(body, "up" if "up" in path.stem else path.stem)
    uplinks = ("up", "v3-up", "v3-up-legacy", "uplink_message", "uplink_message-simulated")
    assert (receipt["outcome"] == "stored") == (path.stem in uplinks)


def test_a_frame_keeps_its_radio_quality_and_identifiers(api):
    api.chirpstack(sample("chirpstack/up") | {"object": {"pressure": 6.188}}, codec="gd20w")
    (event,) = api.events()
    assert (event["hex"], event["fCnt"], event["fPort"]) == (DATA, 42, 1)
    assert event["time"] == "2026-03-10T08:15:42.318204Z"
    assert (event["radio"]["rssi"], event["radio"]["snr"], len(event["radio"]["gateways"])) == (-71, 9.5, 2)
    assert event["network"]["message_id"] == "b7e4c1a9-52d3-4f60-8c1b-9d2e3f4a5b6c"
    assert "6.188" not in str(event)


def test_an_empty_uplink_only_updates_last_seen(api):
    api.chirpstack(sample("chirpstack/up-no-payload"))
    assert api.device()["last_seen"] == "2026-03-10T08:01:09.077000Z"
    assert api.events() == []


def test_a_frame_that_does_not_decode_is_stored_with_its_error(sensor):
    sensor.send("0104001254ff", codec="gd20w")
    (event,) = sensor.events()
    assert (event["hex"], event["data"]) == ("0104001254ff", None)
    assert "byte 5" in event["errors"][0]


def test_a_bug_in_a_codec_does_not_lose_the_frame(sensor, monkeypatch):
    monkeypatch.setattr(codec, "decode", lambda *_, **__: 1 / 0)
    sensor.send(DATA, codec="gd20w")
    assert [(event["hex"], len(event["errors"])) for event in sensor.events()] == [(DATA, 1)]


def test_ciphertext_is_not_decoded_and_its_key_is_not_kept(api):
    body = ttn_up(DATA)
    body["uplink_message"]["app_s_key"] = {"key": "00112233445566778899AABBCCDDEEFF"}
    api.ttn(body, codec="gd20w")
    (event,) = api.events()
    assert event["data"] is None
    assert "encrypted" in event["errors"][0]
    assert "00112233" not in str(event)


def test_a_simulated_uplink_decodes_but_changes_no_state(api, sensor):
    before = sensor.introduce().state()
    api.ttn(sample("ttn/uplink_message-simulated"))
    event = api.events()[-1]
    assert (values(event), event["simulated"]) == (SCALED, True)
    assert sensor.state() == before


def test_a_message_without_dev_eui_finds_its_device(api):
    assert api.ttn(ttn_up(DATA, dev_eui=None))["device"] == "plant-sensors.sensor-a001"
    api.ttn(ttn_up(DATA, f_cnt=43) | {"received_at": "2026-03-10T09:00:00Z"})
    assert api.ttn(ttn_up(DATA, dev_eui=None, f_cnt=44))["device"] == EUI


def test_frames_stay_raw_until_a_codec_is_assigned(sensor):
    sensor.send(RANGES)
    sensor.send(DATA)
    assert [(event["data"], event["errors"]) for event in sensor.events()] == [(None, [])] * 2
    assert "no codec" in sensor.events()[0]["warnings"][0]

    sensor.put(codec="gd20w")
    assert sensor.channel_0() == [(2.6304, 2)]


def test_only_a_true_identification_chooses_the_codec(api, sensor):
    sensor.send(IDENTIFICATION[:4] + "0b" + IDENTIFICATION[6:])
    sensor.send("0700")
    assert sensor.device()["codec"] is None
    sensor.send(IDENTIFICATION)
    assert sensor.device()["codec"] == "gd20w"


@pytest.mark.parametrize("server", ["chirpstack", "ttn"])
def test_the_codec_source_with_higher_precedence_wins(api, server):
    sensor = Sensor(api, server=server)
    sources = []
    for step in (
        lambda: sensor.send(IDENTIFICATION),
        lambda: sensor.send(DATA, codec="gd20w"),
        lambda: sensor.send(DATA, tags={"Codec": "GD-20-W"}),
        lambda: sensor.send(DATA, codec="gd20w"),
        lambda: sensor.put(codec="gd20w"),
        lambda: sensor.send(DATA, tags={"codec": "gd20w"}),
    ):
        step()
        sources.append(sensor.device()["codec_source"])
    assert sources == ["identification", "webhook", "tag", "tag", "registration", "registration"]


def test_a_misspelt_codec_does_not_lose_the_frame(sensor):
    sensor.send(DATA, codec="gd21w")
    assert "'gd21w' is not a codec" in sensor.events()[0]["warnings"][0]


def test_a_malformed_body_is_refused_with_the_reason(api):
    assert "data" in api.chirpstack(chirpstack_up(DATA) | {"data": "%%%"}, status=400)["detail"]
    api.post(
        "/v1/webhooks/ttn", data=b"\x0a\x02", headers={"Content-Type": "application/octet-stream"}, status=415
    )
    assert api.get("/v1/devices")["devices"] == []


def test_a_store_that_cannot_take_the_frame_in_time_gets_it_later_and_once(service, api):
    with closing(Store(service.config.database_url)) as other, other.write() as connection:
        if not other.is_sqlite:
            connection.exec_driver_sql("LOCK TABLE devices")
        api.chirpstack(chirpstack_up(DATA), status=202)
        api.get("/readyz")
    list(service.writer.feed())
    assert len(api.events()) == 1


def test_a_failure_in_mid_transaction_leaves_nothing_behind(service, api):
    with service.store.write() as connection:
        connection.exec_driver_sql("ALTER TABLE channel_reports RENAME TO gone")
    api.chirpstack(chirpstack_up(IDENTIFICATION), status=202)
    assert api.get("/v1/devices")["devices"] == []
