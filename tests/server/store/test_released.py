"""A store that release 0.1 wrote, with states that it evaluated wrongly or not at all."""

import shutil
from contextlib import closing

import pytest

from server.config import Config
from server.service import Service
from server.store.copying import copy_store, open_file
from tests.support.api import ADMIN
from tests.support.description import ROOT
from tests.support.sensor import Sensor


@pytest.fixture
def service(store_settings, tmp_path):
    service = Service(Config(**store_settings), ADMIN)
    old = shutil.copyfile(ROOT / "tests/fixtures/store-0.1-alarms.db", tmp_path / "old.db")
    with closing(service.store), closing(open_file(old)) as released:
        copy_store(released, service.store, lambda *_: None)
        yield service


def test_conditions_open_from_its_state(api, review, notices):
    assert api.device("70b3d5e75e00a001")["flags"][0] == "alarm", "also before the first review"
    review()
    review()
    devices = api.get("/v1/devices")["devices"]
    assert {
        device["name"]: [condition["kind"] for condition in Sensor(api, device["id"]).conditions()]
        for device in devices
    } == {
        "In alarm": ["process", "silent"],
        "Missed its alarm": ["unknown", "silent"],
        "New battery": ["silent"],
        "Range corrected": ["configuration", "silent"],
        "Lost its alarms": ["configuration", "silent"],
        "Not installed": [],
        "twice": ["silent"],
        "Mistyped": [],
    }
    assert len(api.events("70b3d5e75e00a007")) == 2
    assert len(notices()) == 10
    api.call("DELETE", "/v1/devices/7OB3D5E75E00A008?confirm=true", status=204)


def test_new_frames_continue_the_sequence_of_its_frames(api):
    sensor = Sensor(api)
    sensor.send("0100001254", f_cnt=0, minute=0)
    assert (sensor.events()[-1]["late"], sensor.active()) == (True, ["process"])
    sensor.send("0100001254", f_cnt=4, minute=2)
    assert sensor.active() == []


def test_its_history_gets_a_work_list_and_an_account(api):
    assert api.caught_up("/v1/leaks")["counts"]["tight"] == 0
    assert api.device()["compartment"] == {}
    assert api.caught_up("/v1/emissions")["total"]["lost_kg"] is None
