"""Silence counts only the time in which a device could be heard, and allows for its period."""

from contextlib import contextmanager

import pytest

from integrations.bridge.host import Presence, Reading
from server.base import clock
from server.base.errors import StoreUnavailable
from server.config import Config
from server.service import Service
from server.store.spool import SpoolFile
from tests.support.api import ADMIN, Api
from tests.support.bodies import EUI
from tests.support.hand_fed_link import HandFedLink
from tests.support.notices import waiting_notices
from tests.support.sensor import Sensor
from tests.support.stepping import SteppedTime, conditions

HOUR = 3600


@pytest.fixture
def time(service, monkeypatch):
    return SteppedTime(monkeypatch, service)


@pytest.fixture
def other(request, service, time, tmp_path):
    """Yield a second replica, with a spool of its own. With the parameter `clone`, that is a copy."""
    other = Service(Config(**dict(service.config)), ADMIN)
    if getattr(request, "param", None) == "clone":
        service.spool.run("VACUUM INTO ?", str(tmp_path / "other-spool"))
    other.spool = other.writer.spool = SpoolFile(tmp_path / "other-spool")
    time.services.append(other)
    time.run(0)
    yield other
    other.stop()


@pytest.fixture
def sensor(api, time):
    """Return a sensor that has just been heard, and that may be silent for a minute."""
    api.chirpstack(time.uplink(), codec="gd20w")
    api.put(f"/v1/devices/{EUI}", {"silent_after_s": 60})
    return Sensor(api)


@contextmanager
def spooling(service):
    """Make what the service receives in the block wait in its spool until the block ends."""
    service.writer.note_fault(StoreUnavailable("the store is busy"))
    yield
    list(service.writer.feed())


def silences(api):
    return [
        (clock.parse(found["raised_at"]), found["cleared_at"] and clock.parse(found["cleared_at"]))
        for found in conditions(api, "silent")
        if not (found["cleared"] or {}).get("withdrawn")
    ]


@pytest.mark.parametrize("other", ["new", "clone"], indirect=True)
def test_frames_in_another_replica_s_spool_prevent_silence(api, time, sensor, other):
    with spooling(other):
        for _ in range(4):
            time.run(40, 10)
            Api.in_process(other).chirpstack(time.uplink(), status=202)
    time.run(55)
    assert conditions(api, "silent") == []
    time.run(10)
    assert sensor.active() == ["silent"]


@pytest.mark.parametrize("other", ["new", "clone"], indirect=True)
def test_a_replica_that_has_vanished_is_waited_for_and_then_reported(api, time, sensor, other):
    time.run(0)
    time.services.remove(other)
    time.run(280, 20)
    assert sensor.active() == []
    time.run(60, 20)
    assert sensor.active() == ["silent"]
    assert ["has vanished" in found["message"] for found in conditions(api, "system")] == [True]


def test_the_status_says_how_far_another_replica_is_behind(api, time, other):
    def behind_s():
        return api.get("/v1/status")["behind_s"]

    with spooling(other):
        Api.in_process(other).chirpstack(time.uplink(), status=202)
        time.run(60)
        assert 55 <= behind_s() < 90
    time.run(5)
    assert behind_s() < 30
    time.services.remove(other)  # It may be cut off from the store, and collecting frames.
    time.run(120)
    assert 115 <= behind_s() < 150


@pytest.mark.parametrize("down_s", [90, 365 * 24 * HOUR])
def test_time_in_which_the_service_did_not_run_is_no_silence(time, sensor, down_s):
    time.run(20)
    time.jump(down_s)
    time.run(0)
    time.run(35)
    assert sensor.active() == []
    time.run(10)
    assert sensor.active() == ["silent"]


def test_a_clock_that_stays_ahead_of_the_network_s_makes_nobody_silent(api, time, sensor):
    time.jump(120)
    for _ in range(8):
        time.run(40, 20)
        api.chirpstack(time.uplink(ago_s=120))
    assert conditions(api, "silent") == []


def test_silence_is_still_found_after_the_clock_was_ahead_for_a_moment(time, sensor):
    time.jump(365 * 24 * HOUR)
    time.run(10)
    time.jump(-365 * 24 * HOUR)
    time.run(70)
    assert sensor.active() == ["silent"]


def test_a_silence_that_ended_while_frames_waited_is_recorded(service, api, time, sensor, notices):
    with spooling(service):
        time.run(30)
        api.chirpstack(time.uplink(), status=202)
        start = time.now
        time.run(100, 20)
        api.chirpstack(time.uplink(), status=202)
    end = time.now
    time.run(5)
    assert (silences(api), notices()) == ([(start, end)], [("silent", False)])


@pytest.mark.parametrize("has_ended", [False, True])
def test_a_silence_that_a_late_frame_disproves_is_withdrawn(api, time, sensor, has_ended):
    time.run(40, 20)
    delayed = time.uplink()
    time.run(40, 20)
    assert sensor.active() == ["silent"]
    if has_ended:
        api.chirpstack(time.uplink())
    api.chirpstack(delayed)
    assert [found["cleared"].get("withdrawn") for found in conditions(api, "silent")] == [True]


def test_a_limit_s_delay_and_a_downlink_wait_for_the_spool(api, time, sensor, other):
    sensor.put(limits=[{"name": "battery", "below": 50, "for_s": 20}])
    api.chirpstack(time.uplink(frame="080028"))
    (entry,) = sensor.command({"command": "reset_battery"})
    sensor.mark_sent(entry)
    with spooling(other):
        time.run(2)
        for frame in ("08005a", f"06{entry['transaction_id']:02x}20"):
            Api.in_process(other).chirpstack(time.uplink(frame=frame), status=202)
        time.run(30 * 24 * HOUR, 10 * 24 * HOUR)
        assert "expired" not in sensor.states()
    assert (conditions(api, "limit"), sensor.states()) == ([], ["applied"])


def test_a_wired_device_s_silence_from_the_spool_has_its_own_times(service, api, time):
    link = HandFedLink(service)
    link.report(Reading, payload=b"1")
    link.report(Presence, trouble=None)
    with spooling(service):
        time.run(10)
        link.report(Presence, trouble="no reply")
        start = time.now
        time.run(20)
        link.report(Presence, trouble=None)
        end = time.now
        time.run(20)
        link.report(Presence, trouble="no reply")
        time.run(2)
        link.report(Presence, trouble=None)
    time.run(5)
    assert silences(api) == [(start, end)]


def test_spooled_reports_do_not_replace_those_of_the_replica_that_took_over(service, api, time, other):
    first = HandFedLink(service)
    with spooling(service):
        time.run(5)
        first.report(Reading, payload=b"old")
        first.report(Presence, trouble="the link is stopped")
        time.run(5)
        second = HandFedLink(other)
        second.report(Reading, payload=b"new")
        second.report(Presence, trouble=None)
    assert [event.get("late", False) for event in api.events("meter")] == [False, True]
    assert "silent" not in api.device("meter")["flags"]


def test_one_lost_frame_of_a_daily_device_is_no_silence(api, time):
    for _ in range(2):
        api.chirpstack(time.uplink(frame="ff"))
        time.run(24 * HOUR, 24 * HOUR)
    time.run(24 * HOUR, 12 * HOUR)
    assert conditions(api, "silent") == []
    time.run(2 * HOUR, HOUR)
    assert len(conditions(api, "silent")) == 1


@pytest.mark.parametrize("hours", [(24, 24, 3, 21), (24, 24, 3, 2)])
def test_events_between_its_daily_frames_do_not_shorten_a_devices_allowance(api, time, hours):
    for interval in (*hours, 48):
        api.chirpstack(time.uplink(frame="ff"))
        time.run(interval * HOUR, interval * HOUR)
    assert conditions(api, "silent") == []
    time.run(2 * HOUR, HOUR)
    assert len(conditions(api, "silent")) == 1


def test_a_tag_sets_the_allowed_silence_unless_the_device_has_its_own(api, time, sensor):
    limits = [{"name": "battery", "below": 10, "severity": "warning"}]
    sensor.put(tags={"site": "north"})
    api.put("/v1/limits", {"tag": "site=north", "limits": limits})
    api.put("/v1/limits", {"tag": "site=north", "silent_after_s": 20})
    assert api.get("/v1/limits")["tags"] == [{"tag": "site=north", "limits": limits, "silent_after_s": 20}]
    time.run(30)
    assert sensor.active() == []
    sensor.put(silent_after_s=None)
    time.run(1)
    assert sensor.active() == ["silent"]
    api.put("/v1/limits", {"tag": "site=north", "silent_after_s": None})
    assert sensor.active() == []
    api.put("/v1/limits", {"tag": "site=north"}, status=400)


@pytest.mark.parametrize(("severity", "expected"), [("alarm", [("silent", True)]), ("warning", [])])
def test_long_silence_of_a_device_with_alarm_limits_is_an_alarm(
    service, api, time, sensor, severity, expected
):
    alarms = waiting_notices(service, severity="alarm")
    sensor.put(limits=[{"name": "rssi", "below": -130, "severity": severity}])
    time.run(100, 20)
    (warning,) = conditions(api, "silent")
    api.post(f"/v1/conditions/{warning['id']}/acknowledge")
    assert alarms() == []
    time.run(60, 20)
    (later,) = conditions(api, "silent")
    assert (later["severity"], later["acknowledged"] is None, alarms()) == (
        severity,
        bool(expected),
        expected,
    )
