"""A condition from its start to its end: silence, acknowledgement, clearing and notices."""

import pytest

from integrations.json_records import Record
from server.families.gd20w import health
from server.ingest.history_import import import_history
from tests.support import bodies
from tests.support.notices import waiting_notices
from tests.support.sensor import Sensor, at, stamp

CLEAR, LOW, ONGOING, LIQUEFIED = "0100001254", "030000000bb8", "0200000bb8", "0400000040"


@pytest.fixture
def sensor(api):
    return Sensor(api).now().introduce()


def test_silence_is_found_by_the_timer_once_and_ends_with_a_frame(sensor, review, notices):
    sensor.put(silent_after_s=3600)
    review(3000)
    assert sensor.active() == []
    review(700)
    review(60)
    assert (sensor.active(), sensor.device()["flags"]) == (["silent"], ["silent"])
    sensor.send(CLEAR, minute=sensor.minute + 65)
    assert (sensor.active(), notices()) == ([], [("silent", True), ("silent", False)])


def test_sensors_that_are_not_installed_yet_cause_no_notice(api, review, notices):
    rows = "".join(f"70b3d5e75e00b0{number:02},gd20w\n" for number in range(40))
    api.post("/v1/devices/import", data=f"id,codec\n{rows}")
    review(30 * 86_400)
    fleet = api.get("/v1/fleet")
    assert (fleet["counts"]["silent"], fleet["counts"]["never_heard"]) == (0, 40)
    assert (fleet["devices"][0]["flags"], api.get("/v1/conditions")["conditions"], notices()) == (
        ["never_heard"],
        [],
        [],
    )


def imported(service, *frames):
    messages = [
        bodies.chirpstack_up(frame, f_cnt=count, time=at(count)) for count, frame in enumerate(frames)
    ]
    import_history(service.store, [Record(1, message) for message in messages], "gd20w", pytest.fail)


def test_imported_history_causes_no_notice_until_a_live_frame_confirms_it(service, api, review, notices):
    imported(service, LOW, CLEAR, LIQUEFIED, LOW)
    review()
    sensor = Sensor(api).now()
    assert (sensor.active(), notices()) == (["process", "silent", "technical"], [])
    sensor.send(CLEAR)
    assert (sensor.active(), notices()) == (["technical"], [("technical", True)])


def test_old_history_does_not_affect_a_live_device(service, sensor, notices):
    sensor.send(CLEAR)
    imported(service, LOW, ONGOING, LIQUEFIED)
    assert (sensor.conditions(), notices()) == ([], [])


def test_decoding_again_causes_no_notice(api, sensor, notices):
    sensor.put(limits=[{"name": "channel_0", "below": 2}])
    sensor.send(LOW)
    sensor.send(CLEAR)
    before = notices()
    sensor.put(channels=[{"channel": 0, "min": 0, "max": 6}])
    api.post(f"/v1/devices/{sensor.id}/redecode")
    assert (sensor.active(), notices()) == (["limit"], before)
    sensor.send(CLEAR)
    assert notices() == [*before, ("limit", True)]


def test_an_acknowledgement_records_who_knows_and_leaves_the_condition_active(api, sensor):
    sensor.send(LOW)
    path = f"/v1/conditions/{sensor.conditions()[0]['id']}"
    api.post(f"{path}/acknowledge", token=api.new_token("read"), status=403)
    first = api.post(f"{path}/acknowledge", {"note": "On my way"}, token=api.new_token("operate"))[
        "acknowledged"
    ]
    assert (first["by"], first["note"]) == ("operate", "On my way")
    assert api.post(f"{path}/acknowledge")["acknowledged"] == api.get(path)["acknowledged"] == first
    assert (sensor.device()["flags"], sensor.device()["conditions"][0]["is_acknowledged"]) == (
        ["alarm"],
        True,
    )
    api.post(f"/v1/conditions/{10**30}/acknowledge", status=404)


@pytest.mark.parametrize(("frame", "evidence"), [(LOW, ONGOING), (ONGOING, ONGOING), (LIQUEFIED, LIQUEFIED)])
def test_a_condition_cleared_by_hand_returns_with_new_evidence(api, sensor, review, notices, frame, evidence):
    sensor.send(frame)
    (condition,) = sensor.conditions()
    cleared = api.post(f"/v1/conditions/{condition['id']}/clear", {"note": "Refilled"})["cleared"]
    assert (cleared["by"], cleared["note"]) == ("FIELDCODEC_TOKEN", "Refilled")
    sensor.send("080063")
    review()
    assert (sensor.active(), sensor.state()["alarms"], sensor.device()["flags"]) == ([], [], [])
    sensor.send(evidence)
    assert notices() == [(condition["kind"], active) for active in (True, False, True)]


def test_the_list_filters_and_pages(api, sensor):
    other = Sensor(api, "70b3d5e75e00a002").now().introduce()
    other.put(tags={"site": "south"})
    for frame in (LOW, CLEAR, "080005"):
        sensor.send(frame)
    other.send(LIQUEFIED)

    def kinds(**query):
        return [condition["kind"] for condition in api.get("/v1/conditions", params=query)["conditions"]]

    assert kinds() == ["process", "battery", "technical"]
    assert kinds(active="true", order="newest") == ["technical", "battery"]
    assert (
        kinds(tag="site=south")
        == kinds(device="70-B3-D5-E7-5E-00-A0-02")
        == kinds(kind="technical")
        == ["technical"]
    )
    assert kinds(severity="warning") == kinds(after=1, limit=1) == ["battery"]
    assert kinds(device=sensor.id, to=stamp(sensor.minute)) == ["process"]
    assert kinds(device=sensor.id, **{"from": stamp(sensor.minute)}) == ["battery"]
    assert api.get("/v1/conditions?limit=2")["next"] == 2
    api.get("/v1/conditions?kind=loud", status=400)

    assert [device["id"] for device in api.get("/v1/fleet?severity=warning")["devices"]] == [sensor.id]
    metrics = api.request("GET", "/metrics").text
    assert 'fieldcodec_conditions_active{kind="technical",severity="alarm"} 1.0' in metrics
    assert 'fieldcodec_conditions_active{kind="process",severity="alarm"} 0.0' in metrics


def test_an_output_gets_the_conditions_that_it_asks_for_and_the_end_of_each(service, sensor):
    outputs = {
        "plain": {"types": []},
        "alarms": {"severity": "alarm"},
        "batteries": {"kinds": ["battery"]},
        "north": {"tags": ["zone=north"]},
    }
    waiting = [waiting_notices(service, name, **keys) for name, keys in outputs.items()]
    sensor.put(tags={"zone": "north"})
    sensor.send(LOW)
    sensor.put(tags={"zone": "south"})
    sensor.send(CLEAR)
    sensor.send("080005")
    process = [("process", True), ("process", False)]
    assert [list_notices() for list_notices in waiting] == [[], process, [("battery", True)], process]


def test_a_bug_in_the_evaluation_loses_neither_the_frame_nor_a_condition(sensor, monkeypatch):
    sensor.send(LOW)
    with monkeypatch.context() as patch:
        patch.setattr(health, "health_findings", lambda *_: 1 / 0)
        assert sensor.send(CLEAR)["outcome"] == "stored"
        assert sensor.active() == ["configuration", "process"]
    sensor.send(CLEAR)
    assert sensor.active() == []


def test_silence_dates_from_the_last_frame_even_if_that_comes_late(api, review):
    sensor = Sensor(api).introduce()
    review()
    sensor.send("0100001254", minute=5000)
    (silence,) = sensor.conditions(kind="silent")
    assert (silence["active"], silence["raised_at"]) == (True, sensor.device()["last_seen"])
