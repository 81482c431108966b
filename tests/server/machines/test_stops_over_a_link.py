"""Stops and counts in the whole service, with a receiver on a real socket.

Hours pass by moving the clocks.
"""

import time
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import cycle, takewhile

import pytest

from integrations.bridge import device_session, orders
from integrations.bridge.drivers import wdpro
from integrations.bridge.host import Progress, Reading
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdpro import Receiver
from integrations.simulators.wired.wdpro_plant import RUNNING, STOPPED, transmitters
from server.base import clock
from server.cli.demo import hall as demo
from tests.support.hall import TOWER
from tests.support.links import running_link, running_service
from tests.support.waiting import until

OTHER = "00255cfffebabddd"
FRIDAY = "2026-06-05"


class Hall:
    """A receiver with two machines, and the wall clock that it shares with the service."""

    def __init__(self, bench, folder):
        self.bench, self._folder, (self.receiver,) = bench, folder, bench.devices
        self.shift_s = 0
        self.api = None

    def at(self, local, day=FRIDAY):
        """Move all clocks to this time."""
        with self.bench.lock:
            step_s = round(datetime.fromisoformat(f"{day}T{local}Z").timestamp() - time.time()) - self.shift_s
            self.shift_s += step_s
            self.receiver.clock_error_s += step_s
        return self

    def shows(self, lamps, index=0, lost=False):
        """Change a machine's lamps. None switches the machine off, and its transmitter with it."""
        with self.bench.lock:
            transmitter = self.receiver.transmitters[index]
            transmitter.connected, transmitter.tower = lamps is not None, dict(lamps or RUNNING)
            self.receiver.notify(transmitter, time.time(), lost=lost)
        if self.api:
            wanted = lamps and lamps["red"]
            until(lambda: self._value("red", transmitter.ieee_address) == wanted)

    def counts(self, count):
        with self.bench.lock:
            self.receiver.transmitters[0].counter = count
            self.receiver.notify(self.receiver.transmitters[0], time.time(), "counter")
        until(lambda: self._value("counter") == count)

    def set_counter(self, count):
        path = f"/v1/devices/{TOWER}/downlinks"
        self.api.request("POST", path, json={"commands": [{"command": "set_counter", "counter": count}]})
        until(lambda: {entry["state"] for entry in self.api.get(path)["downlinks"]} == {"applied"})

    @contextmanager
    def served(self):
        """Run the service, from when it has read both transmitters."""
        table = {"id": "receiver", "driver": "wdpro", "poll_s": 0.5}
        started = clock.now()
        with running_service(self._folder, self.bench.url, table) as self.api:
            self._wait_for_reads(started)
            yield self.api
        self.api = None
        self.bench.reset()  # Otherwise the receiver may notice too late that its host has gone.

    @contextmanager
    def cut(self):
        api, self.api = self.api, None
        self.bench.down()
        until(lambda: api.device(TOWER)["stale"])
        yield
        self.api, started = api, clock.now()
        self.bench.up()
        self._wait_for_reads(started)

    def minutes(self, start, end):
        """Return the first machine's running, stopped and unknown minutes."""
        seconds = self.figures(start, end)["seconds"]
        return tuple(round(seconds[state] / 60) for state in ("running", "stopped", "unknown"))

    def figures(self, start, end):
        query = {"device": TOWER, "from": f"{FRIDAY}T{start}", "to": f"{FRIDAY}T{end}"}
        return self.api.get("/v1/machines", params=query)["machines"][0]

    def stops(self):
        stops = self.api.caught_up("/v1/machines/stops", params={"device": TOWER})["stops"]
        return [round(stop["seconds"] / 60) for stop in stops]

    def stop_times(self):
        """Return the start and the end of each of the first machine's stops to the minute, and its reason."""

        def minute(text):
            return (datetime.fromisoformat(text) + timedelta(seconds=30)).strftime("%H:%M")

        stops = self.api.caught_up("/v1/machines/stops", params={"device": TOWER})["stops"]
        return [(minute(stop["from"]), minute(stop["to"]), stop["reason"]) for stop in stops]

    def _value(self, name, device=TOWER):
        return self.api.device(device)["state"]["values"].get(name, {}).get("value")

    def _wait_for_reads(self, since):
        def is_read(device):
            events = self.api.request("GET", f"/v1/devices/{device}/events").json().get("events", ())
            new = [event["data"]["command"] for event in events if clock.parse(event["received_at"]) > since]
            return "get_display" in new and not self.api.device(device)["stale"]

        until(lambda: is_read(TOWER) and is_read(OTHER))


@pytest.fixture
def hall(tmp_path, monkeypatch):
    with Bench([Receiver(transmitters(2))]) as bench:
        hall, now = Hall(bench, tmp_path), clock.now

        class Shifted(datetime):
            @classmethod
            def now(cls, tz=None):
                return datetime.now(tz) + timedelta(seconds=hall.shift_s)

        monkeypatch.setattr(clock, "now", lambda: now() + hall.shift_s * clock.SECOND)
        for module in (device_session, orders, wdpro, wdpro.continuity, wdpro.transmitters):
            monkeypatch.setattr(module, "datetime", Shifted)
        yield hall.at("07:50")


@pytest.mark.parametrize("shared_numbers", [False, True])
def test_a_stop_is_one_stop_across_a_restart_and_a_cut(hall, shared_numbers):
    hall.receiver.shared_numbers = shared_numbers
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        hall.at("08:40").shows(STOPPED, index=1)
    hall.at("08:45")
    with hall.served():
        hall.at("09:20").shows(RUNNING, index=1)
        with hall.cut():
            hall.at("09:21")
        until(lambda: hall.stops() == [81])
        hall.at("10:00").shows(RUNNING)
        until(lambda: hall.stops() == [120])
        assert hall.minutes("08:00", "10:00") == (0, 120, 0)


def test_a_reply_with_the_time_of_the_last_change_joins_a_stop_that_goes_on(hall):
    hall.receiver.replies_with_change_time = True
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        with hall.cut():
            hall.at("09:00")
        until(lambda: hall.stops() == [60])


@pytest.mark.parametrize("cause", ["restart", "lost", "radio"])
def test_without_evidence_the_time_stays_unknown(hall, cause):
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        with hall.cut():
            if cause == "restart":
                hall.receiver.restart()
            else:
                hall.shows(None if cause == "radio" else RUNNING, lost=cause == "lost")
                hall.at("08:30").shows(STOPPED, lost=cause == "lost")
            hall.at("08:30")
        if cause != "radio":
            until(lambda: hall.stops() == [30])  # Only the next number shows the gap.
        hall.at("10:00").shows(RUNNING)
        hall.at("10:10").shows(STOPPED)
        assert hall.minutes("08:00", "10:10") == (10, 90, 30)


def test_equal_lamps_do_not_bridge_a_long_outage(hall):
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        with hall.cut():
            hall.at("09:10")
        hall.at("09:20")
        assert hall.minutes("08:00", "09:20") == (0, 10, 70)


def test_a_status_reply_does_not_overtake_a_slow_backlog(hall):
    with hall.served():
        hall.at("08:00").shows(STOPPED)
    for hour in range(9, 18):
        hall.at(f"{hour:02}:00").shows(RUNNING if hour % 2 else STOPPED)
    hall.at("18:00")
    backlog, tick = [], hall.receiver.tick

    def one_at_a_time(now):
        backlog.extend(tick(now))
        return [backlog.pop(0)] if backlog else []

    hall.receiver.tick = one_at_a_time
    with hall.served():
        until(lambda: hall.stops() == [60] * 5)
        assert hall.minutes("08:00", "18:00") == (300, 300, 0)


def test_a_backlog_that_waits_for_the_clock_check_survives_a_crash(hall):
    table = {"id": "receiver", "driver": "wdpro"}
    hall.receiver.clock_error_s -= 1200
    hall.at("08:00").shows(STOPPED)
    hall.at("09:00")
    with running_link(hall.bench.url, table) as host:
        until(lambda: host.readings(TOWER))
    before_readings = takewhile(lambda report: not isinstance(report, Reading), host.reports)
    saved = [report.position for report in before_readings if isinstance(report, Progress)]
    hall.bench.reset()
    with running_link(hall.bench.url, table, progress=saved[0]) as host:
        first = until(lambda: host.readings(TOWER))[0]
        assert host.decode(first)["type"] == "notification"
        assert abs(first.time - datetime.fromisoformat(f"{FRIDAY}T08:00Z")) < timedelta(seconds=5)
    assert not host.progress()["receiver"]["waiting"]


@pytest.mark.parametrize(
    ("lost", "minutes"),
    [(None, (480, 120, 0)), ("13:00", (360, 0, 240)), ("15:00", (360, 0, 240))],
    ids=["complete", "hole", "end missing"],
)
def test_only_a_complete_backlog_leaves_no_unknown_time(hall, lost, minutes):
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        hall.shows(RUNNING)
    for local, lamps in (("11:00", RUNNING), ("13:00", STOPPED), ("15:00", RUNNING)):
        hall.at(local).shows(lamps, lost=local == lost)
    hall.at("17:00")
    with hall.served():
        hall.at("18:00").shows(STOPPED)
        assert hall.minutes("08:00", "18:00") == minutes
        assert lost or hall.figures("08:00", "18:00")["running_share"] == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize("error_s", [-1200, 1200])
def test_a_steady_offset_of_the_clock_is_corrected_even_in_the_first_backlog(hall, error_s):
    hall.receiver.clock_error_s += error_s
    hall.shows(RUNNING)
    hall.at("08:00").shows(STOPPED)
    hall.at("09:45")
    with hall.served():
        hall.at("10:00").shows(RUNNING)
        hall.at("10:30")
        assert hall.stops() == [120]
        assert hall.minutes("07:50", "08:30") == (10, 30, 0)


@pytest.mark.parametrize("error_s", [-1200, 1200])
@pytest.mark.parametrize("restarts", [False, True])
def test_the_first_live_stop_is_corrected_once_notifications_show_the_offset(hall, error_s, restarts):
    hall.receiver.replies_with_change_time = True
    hall.receiver.clock_error_s += error_s
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        if not restarts:
            hall.at("10:00").shows(RUNNING)
    with hall.served():
        if restarts:
            hall.at("10:00").shows(RUNNING)
        hall.at("10:30")
        assert hall.stop_times() == [("08:00", "10:00", None)]
        assert hall.minutes("07:00", "10:30") == (40, 120, 50)


@pytest.mark.parametrize("error_s", [-1200, 1200])
def test_another_tower_shows_the_offset_for_a_backlog_with_a_hole_and_reasons(hall, error_s):
    hall.receiver.replies_with_change_time = True
    hall.receiver.clock_error_s += error_s
    hall.shows(RUNNING)
    changes = ("08:00", "08:05", "08:20", "08:25", "08:40", "08:45", "09:48", "09:50", "09:52", "09:55")
    for local, lamps in zip(changes, cycle([STOPPED, RUNNING])):
        hall.at(local).shows(lamps, lost=local in ("08:40", "08:45"))
    hall.at("10:00")
    with hall.served() as api:
        api.put("/v1/machines/settings", {"sites": [{"reasons": [{"code": "jam", "name": "Jam"}]}]})
        first = api.caught_up("/v1/machines/stops", params={"device": TOWER})["stops"][0]
        api.put("/v1/machines/stops/reason", {"device": TOWER, "time": first["from"], "reason": "jam"})
        api.get(f"/v1/devices/{TOWER}/series")  # It saves the summaries.
        hall.at("10:10").shows(STOPPED, index=1)
        hall.at("10:20").shows(RUNNING, index=1)
        assert hall.stop_times() == [
            ("08:00", "08:05", "jam"),
            ("08:20", "08:25", None),
            ("09:48", "09:50", None),
            ("09:52", "09:55", None),
        ]
        assert hall.minutes("07:00", "10:20") == (52, 15, 50 + 83)
        events = api.get(f"/v1/devices/{TOWER}/events")["events"]
        assert not any(event["errors"] for event in events)
        assert any("corrected later" in warning for event in events for warning in event["warnings"])


@pytest.mark.parametrize("step_s", [-1200, 1200])
def test_setting_the_clock_moves_no_stop_from_before(hall, step_s):
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        hall.at("08:10").shows(RUNNING)
        hall.receiver.clock_error_s += step_s
        hall.at("08:15").shows(STOPPED)
        hall.at("08:25").shows(RUNNING)
        hall.at("09:00")
        assert hall.stop_times() == [("08:00", "08:10", None), ("08:15", "08:25", None)]


def test_a_delayed_change_in_a_backlog_does_not_outlast_the_changes_after_it(hall):
    hall.receiver.replies_with_change_time = True
    with hall.served():
        hall.at("08:00").shows(RUNNING)
        with hall.cut():
            hall.at("08:10").shows(None)
            hall.at("08:05").shows(STOPPED)  # The transmitter sends it when its radio works again.
            hall.at("08:30").shows(RUNNING)
            hall.at("09:00")
        hall.at("10:00")
        assert hall.minutes("08:30", "10:00") == (90, 0, 0)


@pytest.mark.parametrize("step_s", [-1200, -1_700_000_000], ids=["set", "reset"])
def test_a_backlog_is_not_dated_by_a_clock_that_was_set_in_between(hall, step_s):
    with hall.served():
        hall.at("08:00").shows(STOPPED)
        with hall.cut():
            hall.at("08:10").shows(RUNNING)
            hall.receiver.clock_error_s += step_s
            hall.at("08:15").shows(STOPPED)
            hall.at("09:00")
        hall.at("10:00").shows(RUNNING)
        running, stopped, unknown = hall.minutes("08:15", "10:00")
        assert (running, stopped + unknown) == (0, 105)
        assert hall.minutes("07:50", "08:00") == (10, 0, 0)
        assert hall.minutes("08:00", "10:00") == ((0, 60, 60) if step_s == -1200 else (0, 70, 50))


def test_setting_the_counter_makes_no_parts(hall):
    with hall.served():
        hall.at("08:00").counts(100)
        for local, value in (("08:01", 250_000), ("09:00", 40), ("20:00", 900)):
            hall.at(local).set_counter(value)
            hall.counts(value + 7)
        assert hall.figures("07:00", "21:00")["count"] == 100 + 3 * 7


def test_late_reports_of_the_old_and_the_new_value_make_no_parts_after_setting_the_counter(hall):
    transmitter = hall.receiver.transmitters[0]
    with hall.served():
        hall.at("08:00").counts(100)
        hall.at("08:30").set_counter(300)
        hall.at("09:00").set_counter(600)
    transmitter.counter = 300  # The receiver has not learned of the new value yet.
    hall.at("09:10")
    with hall.served():
        with hall.bench.lock:
            transmitter.counter = 600
            hall.receiver.notify(transmitter, time.time() - 603, "counter")  # Its clock is 3 s slow.
        hall.at("09:20").counts(607)
        assert hall.figures("07:00", "10:00")["count"] == 100 + 7


def test_a_machine_that_is_off_is_silent_only_once_a_shift_has_begun(hall):
    def silent():
        return {
            entry["device"] for entry in api.get("/v1/conditions")["conditions"] if entry["kind"] == "silent"
        }

    def flagged():
        return {entry["id"] for entry in api.get("/v1/devices")["devices"] if "silent" in entry["flags"]}

    shift = {"name": "Day", "start": "08:00", "end": "18:00", "days": ["mon", "tue", "wed", "thu", "fri"]}
    with hall.served() as api:
        api.put("/v1/machines/settings", {"sites": [{"tag": "line=1", "shifts": [shift]}]})
        api.put(f"/v1/devices/{TOWER}", {"tags": {"line": "1"}, "silent_after_s": 1})
        api.put(f"/v1/devices/{OTHER}", {"silent_after_s": 2})
        hall.at("17:00").shows(STOPPED)
        hall.at("18:05").shows(None)
        hall.shows(None, index=1)
        assert until(silent) == {OTHER}  # Its site has no shifts.
        assert flagged() == {OTHER}
        hall.at("08:00", day="2026-06-08")
        until(lambda: silent() == flagged() == {TOWER, OTHER})
        rows = api.caught_up("/v1/machines/report", params={"device": TOWER, "from": FRIDAY})["rows"]
        assert [row["running_share"] for row in rows[:3]] == [pytest.approx(0.9, abs=0.002), None, None]
        assert [row["seconds"]["unplanned"] / 3600 for row in rows[:3]] == [14, 24, 24]


def test_the_demos_stops_have_reasons(tmp_path):
    receiver = Receiver(transmitters(1))
    demo.work_a_week(receiver)
    table = {"id": "receiver", "driver": "wdpro"}
    with Bench([receiver]) as bench, running_service(tmp_path, bench.url, table) as api:
        api.put("/v1/machines/settings", {"sites": [demo.SITE]})
        until(lambda: any(machine["name"] for machine in api.get("/v1/machines")["machines"]))
        demo.give_reasons(api)
        (machine,) = api.get("/v1/machines")["machines"]
    assert {"Material jam", "Tool change"} <= {lost["reason_name"] for lost in machine["lost_by_reason"]}
    assert machine["seconds"]["unknown"] == 0
