"""Shelving and maintenance: nobody is told during them, and everybody once when they end."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from server.base import clock
from server.conditions.suppressions import end_overdue_suppressions
from server.conditions.system import end_fault, record_fault
from server.devices.review import review_due
from server.service import Service
from server.store.conditions import unacknowledged_conditions
from server.store.outbox import oldest_entries
from server.store.system_conditions import changing_service
from tests.support import bodies
from tests.support.api import ADMIN
from tests.support.notices import waiting_notices
from tests.support.sensor import Sensor, at, stamp
from tests.support.waiting import until

CLEAR, LOW, LIQUEFIED = "0100001254", "030000000bb8", "0400000040"
START, END, AGAIN, PAST = (True, None), (False, None), (True, "still_active"), (False, "past")


def run_jobs(service):
    list(end_overdue_suppressions(service.store))
    list(review_due(service.store))


class Plant:
    """A sensor and a service whose clock stands still at a chosen minute."""

    def __init__(self, service, api, monkeypatch):
        self.service, self.api, self.minute = service, api, 5
        monkeypatch.setattr(clock, "now", lambda: clock.from_datetime(at(self.minute)))
        self.sensor = Sensor(api).introduce()
        self.sensor.put(tags={"bay": "4"}, silent_after_s=86_400 * 30)

    def go_to(self, minute):
        self.minute = minute
        run_jobs(self.service)

    def send(self, frame, minute):
        """Deliver a frame of this minute. It is late if the clock is further on."""
        self.minute = max(self.minute, minute)
        self.sensor.send(frame, minute=minute)

    def shelve(self, until, condition_id=None, **options):
        path = f"/v1/conditions/{condition_id or self.newest()['id']}/shelve"
        return self.api.post(path, {"until": stamp(until), "note": "Known"}, **options)

    def maintain(self, until, start=None, status=201, **target):
        body = (target or {"device": self.sensor.id}) | {
            "until": stamp(until),
            "from": start and stamp(start),
        }
        return self.api.post("/v1/maintenance", body, status=status)

    def newest(self):
        return self.sensor.conditions()[-1]

    def told(self):
        with self.service.store.read() as connection:
            entries = oldest_entries(connection, "alerts", [], 100)
        return [(entry.notice["data"]["active"], entry.notice.get("change")) for entry in entries]

    def reminded(self):
        with self.service.store.read() as connection:
            return len(unacknowledged_conditions(connection, 0, 10))

    def audited(self):
        entries = self.api.get("/v1/audit")["audit"]
        return [
            (entry["action"], entry["by"] == "the service")
            for entry in entries
            if "shelve" in entry["action"] or "maintenance" in entry["action"]
        ]


@pytest.fixture
def plant(service, api, monkeypatch, notices):
    return Plant(service, api, monkeypatch)


def test_a_shelf_ends_by_itself_and_tells_once(plant):
    plant.send(LOW, 10)
    shelved = plant.shelve(60)
    assert (shelved["shelved"]["until"], shelved["shelved"]["note"], shelved["suppressed"]) == (
        stamp(60),
        "Known",
        True,
    )
    plant.go_to(59)
    assert (plant.told(), plant.reminded()) == ([START], 0)
    plant.go_to(60)
    plant.go_to(61)
    assert (plant.told(), plant.reminded()) == ([START, AGAIN], 1)
    assert (plant.newest()["shelved"], plant.newest()["suppressed"]) == (None, False)
    assert plant.audited() == [("condition.shelve", False), ("condition.unshelve", True)]


def test_a_shelf_covers_the_alarm_when_it_comes_back_and_no_other(plant, notices):
    plant.send(LOW, 10)
    first = plant.shelve(60)["id"]
    for minute, frame in enumerate([CLEAR, LOW, CLEAR, LOW], 11):
        plant.send(frame, minute)
    assert (plant.told(), plant.newest()["shelved"]["until"]) == ([START, END], stamp(60))
    plant.send(LIQUEFIED, 20)
    assert notices()[2:] == [("technical", True)]
    plant.api.call("DELETE", f"/v1/conditions/{first}/shelve")
    assert notices()[3:] == [("process", True)]
    assert [condition["shelved"] for condition in plant.sensor.conditions()] == [None] * 4
    plant.go_to(70)
    assert (len(notices()), plant.audited()[1:]) == (4, [("condition.unshelve", False)])


def test_shelving_again_replaces_the_time(plant):
    plant.send(LOW, 10)
    plant.shelve(60)
    plant.minute = 15
    plant.shelve(20)
    assert plant.told() == [START]
    plant.go_to(20)
    assert plant.told() == [START, AGAIN]


def test_a_time_must_be_in_the_future_and_within_the_limit(plant):
    plant.send(LOW, 10)
    assert "after the start" in plant.shelve(10, status=400)["detail"]
    assert "30 days" in plant.shelve(11 + 30 * 1440, status=400)["detail"]
    assert "30 days" in plant.maintain(101 + 30 * 1440, start=100, status=400)["detail"]
    assert "366 days" in plant.maintain(400 * 1440 + 1, start=400 * 1440, status=400)["detail"]
    assert "either" in plant.maintain(60, device=plant.sensor.id, tag="bay", status=400)["detail"]
    plant.maintain(60, device="nobody", status=404)
    plant.api.call("DELETE", "/v1/maintenance?tag=bay", status=404)
    assert (plant.audited(), plant.reminded()) == ([], 1)


@pytest.mark.parametrize("target", [{}, {"tag": "bay=4"}, {"tag": "bay"}])
def test_maintenance_records_all_and_tells_only_of_what_is_left(plant, target):
    assert plant.maintain(60, **target)["devices"] == 1
    for minute, frame in enumerate([LOW, CLEAR, LOW], 10):
        plant.send(frame, minute)
    plant.go_to(59)
    assert (plant.told(), plant.reminded(), len(plant.sensor.conditions())) == ([], 0, 2)
    plant.go_to(60)
    plant.send(CLEAR, 61)
    assert (plant.told(), plant.api.get("/v1/maintenance")) == ([START, END], {"maintenance": []})
    assert plant.audited() == [("maintenance.add", False), ("maintenance.end", True)]


def test_a_frame_needs_no_query_for_its_suppressions(plant):
    plant.maintain(60, tag="bay")
    plant.send(LOW, 10)
    statements = []

    def collect(connection, cursor, statement, *_):
        statements.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", collect)
    try:
        plant.send(LOW, 11)
        assert not [text for text in statements if "FROM suppressions" in text or "UPDATE conditions" in text]
        plant.api.get("/v1/maintenance")
        assert "FROM suppressions" in "".join(statements)
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", collect)


def test_the_running_service_ends_a_shelf(plant):
    plant.send(LOW, 10)
    plant.shelve(60)
    plant.minute = 60
    plant.service.start()
    until(lambda: ("condition.unshelve", True) in plant.audited() and not plant.newest()["suppressed"])


def test_planned_and_overlapping_windows_act_as_one(plant):
    plant.maintain(40, start=20, tag="bay=4")
    plant.maintain(60, start=30)
    plant.maintain(90, tag="bay=5")
    plant.send(LOW, 10)
    assert (plant.told(), plant.reminded()) == ([START], 1)
    plant.go_to(20)
    windows = plant.api.get(f"/v1/maintenance?device={plant.sensor.id}")["maintenance"]
    assert ([window["active"] for window in windows], plant.reminded()) == ([True, False], 0)
    plant.go_to(45)
    assert plant.told() == [START]
    plant.go_to(60)
    assert plant.told() == [START, AGAIN]


def test_a_window_follows_the_tag(plant):
    plant.maintain(60, tag="bay=5")
    plant.sensor.put(tags={"bay": "5"})
    plant.send(LOW, 10)
    assert plant.told() == []
    plant.sensor.put(tags={"bay": "6"})
    assert plant.told() == [START]


@pytest.mark.parametrize("by_tag", [False, True])
def test_maintenance_can_be_ended_early_or_cancelled(plant, by_tag):
    target = {"tag": "bay=4"} if by_tag else {"device": plant.sensor.id}
    plant.maintain(60, **target)
    planned = plant.maintain(90, start=80, **target)
    plant.send(LOW, 10)
    plant.api.call("DELETE", f"/v1/maintenance/{planned['id']}", status=204)
    assert plant.told() == []
    plant.api.call("DELETE", "/v1/maintenance", params=target, status=204)
    assert plant.told() == [START]
    for minute in (85, 95):
        plant.go_to(minute)
    assert (plant.told(), plant.audited()[2:]) == ([START], [("maintenance.end", False)] * 2)


def test_an_alarm_that_gets_worse_is_not_told_until_the_end(plant):
    plant.sensor.put(limits=[{"name": "channel_0", "below": 2.7}])
    plant.send(CLEAR, 10)
    plant.api.post(f"/v1/conditions/{plant.newest()['id']}/acknowledge")
    plant.shelve(60)
    plant.send("01000009c4", 11)
    assert (plant.told(), plant.newest()["acknowledged"]) == ([START], None)
    plant.go_to(60)
    plant.send("01000009c4", 61)
    assert plant.told() == [START, AGAIN]


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(("start", "end", "told"), [(25, 35, []), (25, 45, [PAST])])
def test_frames_that_come_after_the_window_count_by_their_own_time(plant, is_reversed, start, end, told):
    plant.maintain(30, start=20)
    plant.maintain(40, start=30, tag="bay")
    plant.go_to(50)
    frames = [(LOW, start), (CLEAR, end), (CLEAR, 50)]
    for frame, minute in reversed(frames) if is_reversed else frames:
        plant.send(frame, minute)
    plant.go_to(51)
    assert (plant.told(), plant.newest()["raised_at"]) == (told, stamp(start))


def test_a_late_alarm_from_the_window_that_is_still_active_is_told(plant):
    plant.maintain(30)
    plant.go_to(50)
    plant.send(LOW, 25)
    plant.go_to(50)
    assert plant.told() == [START]


def test_two_replicas_that_start_after_the_end_tell_and_audit_once(plant):
    plant.maintain(60)
    plant.send(LOW, 10)
    plant.minute = 70
    replicas = [Service(plant.service.config, ADMIN) for _ in range(2)]
    with closing(replicas[0].store), closing(replicas[1].store), ThreadPoolExecutor() as pool:
        list(pool.map(run_jobs, replicas))
    assert (plant.told(), plant.audited()[1:]) == ([START], [("maintenance.end", True)])


def test_a_replica_whose_clock_is_behind_does_not_cause_a_second_notice(plant):
    plant.maintain(60)
    plant.send(LOW, 10)
    plant.go_to(60)
    plant.minute = 59
    plant.send(LOW, 59)
    plant.go_to(61)
    assert plant.told() == [START]


def test_deleting_a_device_ends_its_shelves_and_maintenance(plant):
    plant.send(LOW, 10)
    plant.shelve(60)
    plant.maintain(60)
    plant.api.call("DELETE", f"/v1/devices/{plant.sensor.id}?confirm=true", status=204)
    assert plant.audited()[2:] == [("condition.unshelve", False), ("maintenance.end", False)]
    assert (plant.told(), plant.api.get("/v1/maintenance")) == ([START, END], {"maintenance": []})


def test_maintenance_survives_a_merge(plant):
    eui = "70b3d5e75e00b001"
    sensor = Sensor(plant.api, eui, "ttn")
    plant.api.put(f"/v1/devices/{eui}", {"codec": "gd20w"})
    unnamed = sensor.body(CLEAR, minute=4)
    del unnamed["end_device_ids"]["dev_eui"]
    plant.api.ttn(unnamed)
    (placeholder,) = {device["id"] for device in plant.api.get("/v1/devices")["devices"]} - {eui, bodies.EUI}
    plant.maintain(60, device=placeholder)
    plant.minute = 10
    sensor.send(LOW, minute=10)
    assert (sensor.active(), plant.told()) == (["process"], [])
    assert plant.api.get("/v1/maintenance")["maintenance"][0]["device"] == eui


@pytest.mark.parametrize(("comeback", "last"), [({}, START), ({"told": ["alerts"]}, AGAIN)])
def test_the_services_own_conditions_can_be_handled_too(service, api, monkeypatch, comeback, last):
    waiting_notices(service, kinds=["system"])
    plant = Plant(service, api, monkeypatch)
    fault = {"message": "the disk is full", "since": clock.now()}
    with service.store.write() as connection, changing_service(connection) as itself:
        record_fault(connection, itself, "disk", fault)
    (condition,) = api.get("/v1/conditions?kind=system&order=priority")["conditions"]
    path = f"/v1/conditions/{condition['id']}"
    assert api.post("/v1/conditions/acknowledge", {"ids": [condition["id"]]})["conditions"][0]["acknowledged"]
    assert api.call("DELETE", f"{path}/acknowledge")["acknowledged"] is None
    assert api.post(f"{path}/notes", {"note": "Cleaning up"})["notes"]
    plant.shelve(60, condition["id"])
    with service.store.write() as connection, changing_service(connection) as itself:
        end_fault(connection, itself, "disk", clock.now())
        record_fault(connection, itself, "disk", fault | comeback)
    assert (plant.told(), plant.reminded()) == ([START, END], 0)
    plant.go_to(60)
    assert (plant.told(), plant.reminded()) == ([START, END, last], 1)
