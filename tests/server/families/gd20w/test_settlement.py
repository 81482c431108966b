"""How the sensor's own frames settle a downlink."""

import pytest

from server.base import clock
from server.downlinks.expiry import expire_overdue
from tests.support.bodies import sample, ttn_up
from tests.support.commands import GET_MAIN, LOW_ALARM, MAIN, RESET, SET_MAIN
from tests.support.sensor import Sensor, at


@pytest.fixture
def sensor(api):
    return Sensor(api).introduce()


def running(config_id):
    return f"08{config_id:02x}63"


def expire(service, monkeypatch):
    later = clock.now() + 100 * clock.DAY
    with monkeypatch.context() as patch:
        patch.setattr(clock, "now", lambda: later)
        list(expire_overdue(service.store))


@pytest.mark.parametrize(
    ("status", "state"),
    [
        ("20", "applied"),
        ("60", "applied"),
        ("30", "rejected"),
        ("40", "rejected"),
        ("70", "rejected"),
        ("55", "sent"),
    ],
)
def test_the_status_frame_settles_its_own_entry(sensor, status, state):
    first, _ = sensor.command(LOW_ALARM, GET_MAIN)
    sensor.answer(first, status)
    assert sensor.states() == [state, "waiting"]


def test_a_later_config_id_replaces_a_lost_status(sensor):
    (entry,) = sensor.command(LOW_ALARM)
    sensor.mark_sent(entry)
    sensor.send(running(0))
    assert sensor.states() == ["sent"]
    sensor.send(running(entry["transaction_id"]))
    assert sensor.states() == ["applied"]
    assert sensor.state()["drift"] is None


def test_a_config_id_that_the_sensor_may_have_had_all_along_proves_nothing(api, sensor):
    sensor.command(RESET, confirm=True)
    sensor.send(running(0))
    unheard = Sensor(api, "70b3d5e75e00a002")
    unheard.put(codec="gd20w")
    (entry,) = unheard.command(SET_MAIN)
    unheard.send(running(entry["transaction_id"]))
    assert sensor.states() + unheard.states() == ["waiting", "waiting"]


def test_a_frame_from_before_the_request_settles_nothing(sensor):
    sensor.mark_sent(*sensor.command(LOW_ALARM))
    sensor.send("060120", minute=-10)
    sensor.send(running(1), minute=-9)
    assert sensor.states() == ["sent"]


def test_a_repeated_or_simulated_status_settles_nothing(api, sensor):
    sensor.send("060130", f_cnt=77)
    (entry,) = sensor.command(LOW_ALARM)
    sensor.mark_sent(entry)
    sensor.send("060130", f_cnt=77)
    api.ttn(ttn_up("060120", time=at(60)) | {"simulated": True})
    assert (entry["transaction_id"], sensor.states()) == (1, ["sent"])


def test_a_second_status_does_not_overturn_the_first(sensor):
    (entry,) = sensor.command(LOW_ALARM)
    sensor.answer(entry, "20")
    sensor.answer(entry, "30")
    assert sensor.states() == ["applied"]


def test_a_get_keeps_its_reply(sensor):
    (entry,) = sensor.command(GET_MAIN)
    sensor.answer(entry, reply="04 000000B4 0003 0000003C 0012 00")
    assert sensor.downlinks()[0]["reply"] == GET_MAIN | MAIN


def test_an_entry_expires_and_a_late_answer_still_counts(service, sensor, monkeypatch):
    (entry,) = sensor.command(LOW_ALARM)
    sensor.mark_sent(entry)
    list(expire_overdue(service.store))
    assert sensor.states() == ["sent"]
    expire(service, monkeypatch)
    sensor.answer(entry)
    states = [step["state"] for step in sensor.downlinks()[0]["history"]]
    assert states == ["waiting", "sent", "expired", "applied"]


def test_cancel_and_resend_record_who_did_it(api, sensor):
    (entry,) = sensor.command(RESET, confirm=True)
    path = f"/v1/devices/{sensor.id}/downlinks/{entry['id']}"
    api.post(f"{path}/resend", status=409)
    assert api.post(f"{path}/cancel", token=api.new_token("operate"))["history"][-1]["by"] == "operate"

    api.post(f"{path}/resend", status=400)
    (again,) = api.post(f"{path}/resend", {"confirm": True}, status=202)["downlinks"]
    sensor.answer(again)
    assert sensor.states() == ["cancelled", "applied"]
    api.post(f"/v1/devices/{sensor.id}/downlinks/{again['id']}/cancel", status=409)
    api.get(f"/v1/devices/{sensor.id}/downlinks/{10**30}", status=404)


def test_reports_of_other_peoples_downlinks_change_nothing(api, sensor):
    sensor.command(LOW_ALARM)
    before = sensor.downlinks()
    for event in ("txack", "ack", "log"):
        api.chirpstack(sample(f"chirpstack/{event}"), event)
    assert sensor.downlinks() == before
