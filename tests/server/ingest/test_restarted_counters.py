"""A frame counter that starts again never freezes a device's state."""

import json
from base64 import b64encode
from datetime import timedelta

import pytest
import sqlalchemy as sa

from server.base import clock
from tests.support import bodies
from tests.support.description import ROOT
from tests.support.sensor import IDENTIFICATION, RANGES, Sensor, at
from tests.support.sizes import postgresql_only_at_full_size

FIRST, SECOND = "01000001", "01000002"
OPEN, SHUT = "0100000001", "0100000002"


@pytest.fixture(params=["chirpstack", "ttn"])
def sensor(api, request):
    sensor = Sensor(api, server=request.param)
    sensor.put(codec="gd20w")
    return sensor


def reading(raw):
    return f"010000{raw:04x}"


def current(sensor):
    return sensor.state()["readings"][0]["raw"]


def late_warnings(view):
    return [warning for warning in view["warnings"] if "were late" in warning]


@pytest.mark.parametrize("has_joined", [False, True])
@pytest.mark.parametrize(("before", "after"), [(5104, 0), (5104, 1), (1254, 1024), (1254, 1237), (40, 20)])
@postgresql_only_at_full_size
def test_a_counter_that_falls_far_in_a_newer_frame_has_restarted(sensor, has_joined, before, after):
    sensor.send(reading(1), f_cnt=77, dev_addr=FIRST)
    if has_joined:
        sensor.join(dev_addr=SECOND)
    sensor.send(reading(2), f_cnt=before, dev_addr=SECOND)
    for step in range(3):
        sensor.send(reading(3 + step), f_cnt=after + step, dev_addr=SECOND)
        assert current(sensor) == 3 + step
    assert not any(event["late"] for event in sensor.events())


def test_a_limit_fires_after_a_restart(sensor):
    limits = [{"name": "channel_0", "above": 6}]
    sensor.put(channels=[{"channel": 0, "min": 0, "max": 12, "unit": "bar"}], limits=limits)
    sensor.now()
    sensor.send(reading(3000), f_cnt=9, dev_addr=FIRST)
    sensor.send(reading(3000), f_cnt=5104, dev_addr=SECOND)
    sensor.send(reading(12_000), f_cnt=0, dev_addr=SECOND)
    assert sensor.active() == ["limit"]


def test_a_counter_that_falls_a_little_is_followed_from_the_third_frame(sensor):
    sensor.send(reading(1), f_cnt=1254)
    states = []
    for step in range(4):
        sensor.send(reading(2 + step), f_cnt=1244 + step)
        states.append(current(sensor))
    assert states == [1, 1, 4, 5]


def test_a_restart_under_a_clock_that_was_set_back_is_followed(sensor, monkeypatch):
    sensor.send(reading(1), f_cnt=5104, minute=100_000)
    began, states = clock.now(), []
    for step in range(4):
        monkeypatch.setattr(clock, "now", lambda step=step: began + step * 15 * clock.MINUTE)
        sensor.send(reading(2 + step), f_cnt=100 + step, minute=15 * step)
        states.append(current(sensor))
    assert states == [1, 1, 4, 5]


def test_a_backlog_stays_late_and_gives_a_warning_until_the_next_new_frame(sensor):
    sensor.send(reading(1), f_cnt=100, minute=1000)
    for step in range(5):
        sensor.send(reading(2 + step), f_cnt=10 + step, minute=100 + 10 * step)
    assert current(sensor) == 1
    assert [bool(late_warnings(event)) for event in sensor.events()] == [False] * 4 + [True] * 2
    assert "last 5 frames" in late_warnings(sensor.device())[0]
    sensor.send(reading(9), f_cnt=101)
    assert (current(sensor), late_warnings(sensor.device())) == (9, [])


@pytest.mark.parametrize("counters", [(0, 0, 0), (1, 1, 1), (0, 1, 0), (7, 8, 7)])
def test_an_equal_frame_is_new_if_another_lies_between(sensor, counters):
    frames = zip((OPEN, SHUT, OPEN), counters, strict=True)
    assert [sensor.send(frame, f_cnt=counter)["outcome"] for frame, counter in frames] == ["stored"] * 3
    assert current(sensor) == 1
    assert sensor.send(OPEN, f_cnt=counters[2])["outcome"] == "repeat"


def test_frames_that_are_delivered_again_are_repeats_although_others_lie_between(api, sensor):
    sent = [sensor.body(frame, f_cnt=0) for frame in (OPEN, SHUT)]
    post = getattr(api, sensor.server)
    assert [post(body)["outcome"] for body in (*sent, *sent)] == ["stored"] * 2 + ["repeat"] * 2
    assert current(sensor) == 2


def test_a_constant_counter_does_not_cost_a_query_for_each_equal_frame(service, sensor):
    statements = []
    sa.event.listen(service.store.engine, "before_cursor_execute", lambda *_: statements.append(1))
    counts = []
    for frame in (OPEN, SHUT) * 12:
        statements.clear()
        sensor.send(frame, f_cnt=0)
        counts.append(len(statements))
    assert 0 < counts[-1] <= counts[5]


def undated(frame, f_cnt):
    """Return a body of ChirpStack v3 with neither a time nor a DevAddr, as a gateway without GPS causes."""
    body = bodies.sample("chirpstack/v3-up-legacy")
    for reception in body["rxInfo"]:
        reception.pop("time", None)
    return body | {"devEUI": bodies.EUI, "fCnt": f_cnt, "data": b64encode(bytes.fromhex(frame)).decode()}


def test_undated_frames_that_a_broker_delivers_again_are_repeats(api):
    sent = [undated(reading(counter), counter) for counter in (10, 11, 12)]
    assert [api.chirpstack(body)["outcome"] for body in (*sent, *sent)] == ["stored"] * 3 + ["repeat"] * 3


def test_an_undated_frame_with_a_constant_counter_is_new_if_another_lies_between(api):
    assert {api.chirpstack(undated(frame, 9))["outcome"] for frame in (OPEN, SHUT, OPEN)} == {"stored"}


@pytest.mark.parametrize("uplink_wins", [False, True])
@pytest.mark.parametrize("marshaler", ["json", "json_v3"])
def test_each_rejoin_on_chirpstack_v3_is_stored_and_counted(api, marshaler, uplink_wins):
    lines = (ROOT / f"tests/samples/chirpstack/v3-captured-{marshaler}.jsonl").read_text().splitlines()
    messages = [
        (line["topic"].rpartition("/")[2], json.loads(line["payload"])) for line in map(json.loads, lines)
    ]
    joins = [index for index, (event, _) in enumerate(messages) if event == "join"]
    if uplink_wins:
        for index in joins:
            assert messages[index + 1][0] == "up"
            messages[index], messages[index + 1] = messages[index + 1], messages[index]
    for event, body in messages:
        api.chirpstack(body, event)
    assert len(api.events()) == sum(event == "up" and bool(body["fPort"]) for event, body in messages)
    assert not any(event["late"] for event in api.events())
    assert api.device()["state"]["restarts"] == len(joins) - 1


def test_a_join_that_its_first_frame_overtook_starts_no_second_session(api):
    sensor = Sensor(api)
    for minute in (10, 20):
        sensor.send(IDENTIFICATION, f_cnt=0, minute=minute)
        api.chirpstack(bodies.chirpstack_join(time=at(minute) + timedelta(seconds=0.1)), "join")
        sensor.send(RANGES, f_cnt=1, minute=minute + 1)
        sensor.send("0800e3", f_cnt=2, minute=minute + 2)  # A keep-alive that reports the restart.
    assert (len(sensor.events()), sensor.state()["restarts"]) == (6, 1)


def test_an_undated_backlog_behind_a_newer_frame_stays_late(api):
    for counter in (12, 21, *range(13, 21)):
        api.chirpstack(undated(reading(counter), counter), codec="gd20w")
    assert current(Sensor(api)) == 21


def test_undated_frames_after_a_small_fall_are_followed_after_ten_minutes(api, monkeypatch):
    began, states = clock.now(), []
    for step, counter in enumerate((1254, 1244, 1245, 1246)):
        monkeypatch.setattr(clock, "now", lambda step=step: began + step * 5 * clock.MINUTE)
        api.chirpstack(undated(reading(counter), counter), codec="gd20w")
        states.append(current(Sensor(api)))
    assert states == [1254, 1254, 1254, 1246]
