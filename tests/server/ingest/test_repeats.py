from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import Api
from tests.support.bodies import chirpstack_up, sample
from tests.support.sensor import DATA, Sensor


@pytest.fixture(params=["chirpstack", "ttn"])
def sensor(api, request):
    return Sensor(api, server=request.param)


def test_a_repeat_a_minute_later_with_another_id_is_one_event(sensor):
    first = sensor.send(DATA, f_cnt=7)
    second = sensor.send(DATA, f_cnt=7)
    assert second == first | {"outcome": "repeat"}
    assert len(sensor.events()) == 1


def test_the_same_counter_after_a_rejoin_is_a_new_event(sensor):
    sensor.send(DATA, f_cnt=0)
    sensor.join()
    assert [sensor.send(DATA, f_cnt=0)["outcome"] for _ in range(2)] == ["stored", "repeat"]


def test_a_frame_from_before_the_rejoin_is_still_a_repeat(sensor):
    sensor.send(DATA, f_cnt=0, minute=1)
    sensor.join(minute=5)
    assert sensor.send(DATA, f_cnt=0, minute=1)["outcome"] == "repeat"


def test_a_late_join_does_not_split_a_repeat(sensor):
    sensor.send(DATA, f_cnt=0, minute=10)
    sensor.join(minute=5)
    assert sensor.send(DATA, f_cnt=0, minute=11)["outcome"] == "repeat"


@pytest.mark.parametrize("sign", [{"dev_addr": "01020304"}, {"minute": 600}])
def test_a_rejoin_shows_even_if_its_event_was_lost(sensor, sign):
    sensor.send(DATA, f_cnt=0)
    assert sensor.send(DATA, f_cnt=0, **sign)["outcome"] == "stored"


def test_another_counter_or_other_bytes_are_a_new_event(sensor):
    sensor.send(DATA, f_cnt=1)
    sensor.send(DATA, f_cnt=2)
    sensor.send("080063", f_cnt=2)
    assert len(sensor.events()) == 3


def test_each_simulated_uplink_is_an_event(api):
    body = sample("ttn/uplink_message-simulated")
    later = body | {"received_at": "2026-03-10T09:02:30Z"}
    assert [api.ttn(body)["outcome"] for body in (body, body, later)] == ["stored", "repeat", "stored"]


def test_copies_that_arrive_together_are_one_event(service, api):
    with ThreadPoolExecutor(8) as pool:
        receipts = list(pool.map(lambda _: Api.in_process(service).chirpstack(chirpstack_up(DATA)), range(8)))
    assert sorted(receipt["outcome"] for receipt in receipts) == ["repeat"] * 7 + ["stored"]
    assert len(api.events()) == 1
