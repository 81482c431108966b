"""An outage of the store does not change the conditions."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from server.base.errors import StoreUnavailable
from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.hall import TOWER, Tower
from tests.support.sensor import Sensor, stamp

CLEAR, LOW, LOW_ENDS = "0100001254", "030000000bb8", "030000801254"


def times(conditions):
    return [(condition["kind"], condition["raised_at"], condition["cleared_at"]) for condition in conditions]


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_an_alarm_that_was_split_between_two_spools_is_recorded_and_told(service, api, notices, tmp_path):
    sensor = Sensor(api).now(hours_ago=1).introduce()
    start = sensor.minute + 1
    keys = dict(service.config) | {"data": tmp_path / "other"}
    other = Service(Config(**keys), ADMIN)
    with closing(other.store), closing(other.spool):
        for replica, frame in [(service, LOW), (other, LOW_ENDS), (other, CLEAR)]:
            replica.writer.note_fault(StoreUnavailable("it is down"))
            Api.in_process(replica).chirpstack(sensor.body(frame), status=202)
        for replica in (other, service):
            list(replica.writer.feed())
    assert times(sensor.conditions()) == [("process", stamp(start), stamp(start + 1))]
    assert [notice["change"] for notice in notices.whole()] == ["past"]


def test_a_red_lamp_in_a_receivers_backlog_is_recorded_and_told(service, api, notices):
    now = datetime.now(UTC).replace(microsecond=0)

    def ago(minutes):
        return (now - timedelta(minutes=minutes)).isoformat().replace("+00:00", "Z")

    tower = Tower(service.store).shows(ago(90), green="on").answers(ago(90)).commit()
    api.put(f"/v1/devices/{TOWER}", {"limits": [{"name": "red", "equals": "on", "for_s": 600}]})
    tower.shows(ago(60), red="on").shows(ago(55), green="on")
    tower.shows(ago(40), red="on").shows(ago(10), green="on").commit()
    assert times(api.get("/v1/conditions")["conditions"]) == [("limit", ago(40), ago(10))]
    assert notices() == [("limit", False)]
