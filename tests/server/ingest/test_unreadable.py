"""Unusual bodies, and bodies that are refused."""

import json
import logging

import pytest

from server.base import clock
from server.history.retention import clean_up
from server.store.spool import unreadable
from tests.support import bodies
from tests.support.load import WEBHOOK, uplink
from tests.support.outages import metric
from tests.support.sensor import DATA, Sensor

DEVICE = "70b3d5e75e00d001"
pytestmark = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)


def kept(api):
    return api.get("/v1/unreadable")["unreadable"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"NAME"', rb'"bay \ud83d"'),
        (b'"NAME"', rb'"\udc00\u0000"'),
        (b'"NAME"', b'"Stra\xdfe"'),
        (b'"VALUE"', b"1e999"),
        (b'"VALUE"', b"NaN"),
        (b'"VALUE"', b"-Infinity"),
        (b'"VALUE"', b"9" * 5000),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_field_that_we_do_not_need_cannot_lose_the_frame(api, old, new):
    body = uplink(DEVICE, 1) | {"object": {"x": "VALUE"}}
    body["deviceInfo"]["deviceName"] = "NAME"
    assert api.post(WEBHOOK, data=json.dumps(body).encode().replace(old, new))["outcome"] == "stored"
    assert len(api.events(DEVICE)) == 1
    assert api.device(DEVICE)["id"] == DEVICE


def test_a_body_is_kept_shown_and_replayed_with_its_time_of_arrival(api):
    whole = json.dumps(uplink(DEVICE, 1)).encode()
    api.post(WEBHOOK, data=whole[:-1], status=400)
    (body,) = kept(api)
    path = f"/v1/unreadable/{body['id']}"
    assert (body["bytes"], metric(api, "unreadable_bodies")) == (len(whole) - 1, 1)
    assert api.get(path)["text"] == whole[:-1].decode()
    api.get(path, token=api.new_token("read"), status=403)

    api.post(f"{path}/replay", status=400)
    api.post(f"{path}/replay", data=whole, token=api.new_token("operate"), status=403)
    assert api.post(f"{path}/replay", data=whole)["outcome"] == "stored"
    assert api.events(DEVICE)[0]["received_at"] == body["time"]
    assert kept(api) == []


def test_an_unauthenticated_body_is_not_kept(api):
    api.post(WEBHOOK, data=b"{", token="wrong", status=401)
    assert kept(api) == []


def test_the_audit_trail_says_who_discarded_a_body(api):
    api.post("/v1/webhooks/ttn", data=b"{", status=400)
    (body,) = kept(api)
    api.call("DELETE", f"/v1/unreadable/{body['id']}", status=204)
    (entry,) = api.get("/v1/audit?action=unreadable.discard")["audit"]
    assert (entry["by"], entry["details"]) == ("FIELDCODEC_TOKEN", {"message_number": body["id"]})


def test_session_keys_in_a_body_are_not_shown(api):
    api.post("/v1/webhooks/ttn", data=b'{"join_accept": {"app_s_key": {"key": "00112233AABB', status=400)
    assert api.get(f"/v1/unreadable/{kept(api)[0]['id']}")["text"].endswith('{"key": "[secret]"')


def test_bodies_are_kept_up_to_a_number_and_a_time(service, api, review, monkeypatch):
    monkeypatch.setattr(unreadable, "MAX_BODIES", 3)
    for size in range(1, 6):
        api.post(WEBHOOK, data=b"{" * size, status=400)
    assert [body["bytes"] for body in kept(api)] == [5, 4, 3]
    api.call("DELETE", f"/v1/unreadable/{kept(api)[0]['id']}", status=204)
    sensor = Sensor(api)
    for days, left in [(0, 2), *[(0.99, 2)] * 7, (365, 2), (0.2, 0)]:  # A jump of the clock does not count.
        review(days * 86_400)
        sensor.send(DATA)
        list(clean_up(service.store, service.spool))
        assert len(kept(api)) == left


@pytest.mark.parametrize(("limit", "value"), [("MAX_BODIES", 2), ("MAX_BYTES", 5)])
def test_one_sender_s_bodies_do_not_push_out_another_s(service, api, monkeypatch, limit, value):
    monkeypatch.setattr(unreadable, limit, value)
    api.post(WEBHOOK, data=b"{", status=400, token=api.new_token("ingest"))
    service.receiver.keep_unreadable({"reader": "ttn", "server": "broker"}, b"{", "cut short")
    service.writer.set_aside("network event", b"{}", clock.now(), ValueError())
    for _ in range(5):
        api.post(WEBHOOK, data=b"{{", status=400)
    senders = [body["by"] or body["server"] or body["reader"] for body in kept(api)]
    assert senders == ["FIELDCODEC_TOKEN", "FIELDCODEC_TOKEN", "spool", "broker", "ingest"]


def test_an_ingest_token_cannot_make_devices_without_limit(service, api):
    service.receiver.max_devices = 2
    for number in (1, 2):
        api.post(WEBHOOK, uplink(f"{number:016x}", 1))
    assert "max_devices" in api.post(WEBHOOK, uplink(DEVICE, 1), status=409)["detail"]
    api.post(WEBHOOK, uplink(f"{1:016x}", 2))
    api.request("PUT", f"/v1/devices/{DEVICE}", json={"codec": "gd20w"})
    assert api.post(f"/v1/unreadable/{kept(api)[0]['id']}/replay")["outcome"] == "stored"


def test_wrong_tokens_are_counted_shown_and_logged_without_flooding(api, caplog):
    with caplog.at_level(logging.WARNING):
        for count in range(300):
            api.post(WEBHOOK, uplink(DEVICE, count), token="fc_mistyped", status=401)
    shown = api.get("/v1/status")["webhooks"]
    assert (shown["refused"], shown["last_refusal"]["cause"]) == (300, "the token is unknown or was revoked")
    assert 0 < caplog.text.count("refused an event") < 30
    assert "fc_mistyped" not in caplog.text


@pytest.mark.parametrize("user", ["", "ttn"])
def test_webhooks_and_nothing_else_take_the_token_as_a_basic_password(api, user):
    token, body = api.new_token("ingest", "read"), bodies.ttn_up("080063")
    assert api.ttn(body, token=None, auth=(user, token))["outcome"] == "stored"
    api.ttn(body, token=None, auth=(token, "wrong"), status=401)
    api.get("/v1/devices", token=None, auth=(user, token), status=401)
