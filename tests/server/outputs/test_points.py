"""The points of a running service, as a PLC reads them over Modbus."""

import csv
import io
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import pytest
from pymodbus.exceptions import ModbusException

from server.base import clock
from server.config import Config
from server.devices.changes import changing_device
from server.ingest.state import end_wait, store_events
from server.model.hearing import ReplicaReport
from server.outputs.points import feed, point_list, runner
from server.outputs.points.point_list import PointList
from server.outputs.points.values import DeviceValues, Value, values_of
from server.service import Service
from server.store import Store
from server.store.copying import back_up, copy_store, open_file
from server.store.device_changes import changed_since, note_changes, present_mark
from server.store.devices import find_device
from server.store.hearing import read_reports, save_report
from server.store.points import StoredPoint, read_points
from tests.support.api import ADMIN, Api
from tests.support.bodies import EUI
from tests.support.json_device import JsonDevice
from tests.support.outages import await_empty_spool, locked
from tests.support.plc import GOOD, INVALID, STALE, UNSCALED, Plc
from tests.support.ports import free_port, is_listening
from tests.support.released import FIXTURES, as_released_in
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, Sensor, ranges_with
from tests.support.stepping import SteppedTime
from tests.support.waiting import until

OTHER = "70b3d5e75e00b002"
UNKNOWN, NO, YES = (None, INVALID), (0, GOOD), (1, GOOD)
PRESSURE = 2.6304
on_sqlite = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)


class Replica:
    """A service in this process with one Modbus output, and a PLC that reads it."""

    def __init__(self, store_settings):
        self.store_settings = store_settings
        self.plc = Plc(free_port())
        self.service = None

    def configure(self, **keys):
        self.output = {"name": "plc", "kind": "modbus", "listen": f"127.0.0.1:{self.plc.port}"} | keys
        return Config(**self.store_settings, outputs=[self.output])

    def start(self, **keys):
        self.service = Service(self.configure(**keys), ADMIN)
        self.api = Api.in_process(self.service)
        self.service.start()
        self.plc.await_server()
        return self

    def reload(self, **keys):
        self.service.read_config = lambda: self.configure(**keys)
        self.service.reload("a test")
        self.plc.await_server()

    def stop(self):
        self.plc.close()
        if self.service:
            self.service.stop()
        self.service = None

    def sensor(self, device=EUI):
        sensor = Sensor(self.api, device).now().introduce()
        sensor.send(DATA)
        return sensor

    def points(self):
        return self.api.get(f"/v1/outputs/{self.output['name']}/points")["points"]

    def addresses(self, name, device=EUI):
        def found():
            return [row["address"] for row in self.points() if (row["device"], row["name"]) == (device, name)]

        return until(found, what=f"a point {name}")

    def expect(self, device=EUI, **expected):
        """Wait until the device's first point of each name has this value and quality."""
        for name, value in expected.items():
            self.expect_at(self.addresses(name, device)[0], value)

    def expect_at(self, address, value):
        until(lambda: self.plc.point(address)[:2] == value, what=f"{value} at {address}")

    def status(self):
        return next(
            row for row in self.api.get("/v1/outputs")["outputs"] if row["name"] == self.output["name"]
        )


@pytest.fixture
def new_replica(store_settings, service, monkeypatch):
    """Return a function that makes a replica. `service` provides a migrated store."""
    monkeypatch.setattr(feed, "_SWEEP_EVERY_S", 3600)  # It would hide a change that was not noticed.
    monkeypatch.setattr(runner, "_STEP_S", 0.05)
    with ExitStack() as stack:

        def new_replica(settings=store_settings):
            stack.callback((replica := Replica(settings)).stop)
            return replica

        yield new_replica


@pytest.fixture
def replica(new_replica):
    return new_replica().start()


def test_a_sensor_from_its_first_frame_to_its_deletion(replica):
    sensor = Sensor(replica.api).now()
    sensor.put(codec="gd20w")
    replica.expect(alarm_active=UNKNOWN, silent=YES)
    sensor.send(DATA)
    replica.expect(channel_0=(None, UNSCALED), alarm_active=NO, silent=NO)
    sensor.introduce().send(DATA)
    replica.expect(channel_0=(PRESSURE, GOOD))
    points = replica.points()
    assert [point["address"] for point in points] == list(range(0, 4 * len(points), 4))
    assert points[2] == {"device": EUI, "name": "channel_0", "unit": "bar", "unit_id": 1, "address": 8}
    until(lambda: replica.plc.point(8).age in (5, 6))

    sensor.put(name="Bay 2", limits=[{"name": "channel_0", "above": 2}])
    replica.expect(alarm_active=YES)
    sensor.put(retired=True)
    replica.expect(channel_0=UNKNOWN, alarm_active=UNKNOWN, silent=UNKNOWN)
    sensor.put(retired=False)
    replica.expect(channel_0=(PRESSURE, GOOD))
    replica.api.call("DELETE", f"/v1/devices/{EUI}?confirm=true", status=204)
    replica.expect(channel_0=UNKNOWN, alarm_active=UNKNOWN, silent=UNKNOWN)

    replica.sensor(OTHER)
    assert replica.addresses("alarm_active", OTHER) == [4 * len(points)]
    assert replica.points()[: len(points)] == points
    status = replica.status()
    assert (status["state"], status["backlog"], status["destination"]["stale_because"]) == (
        "running",
        0,
        None,
    )


@on_sqlite
def test_time_alone_makes_values_stale(new_replica, monkeypatch):
    # Without reviews, nothing at all is written when a device falls silent.
    monkeypatch.setattr("server.service.assembly.review_due", lambda _: ())
    replica = new_replica().start()
    replica.sensor()
    replica.sensor(OTHER).put(limits=[{"name": "channel_0", "above": 2}])
    replica.expect(channel_0=(PRESSURE, GOOD), alarm_active=NO, silent=NO)
    replica.expect(OTHER, alarm_active=YES)
    now = clock.now
    monkeypatch.setattr(clock, "now", lambda: now() + 2 * clock.DAY)
    replica.expect(silent=YES, channel_0=(PRESSURE, STALE), alarm_active=UNKNOWN)
    replica.expect(OTHER, silent=YES, alarm_active=(1, STALE))


@on_sqlite
def test_no_alarm_is_not_claimed_for_what_cannot_be_checked(replica):
    Sensor(replica.api, OTHER).now().send("ff")
    replica.expect(OTHER, silent=NO, alarm_active=UNKNOWN)
    device = JsonDevice(replica.api, limits=[{"name": "level", "above": 9}])
    device.report({"level": 5, "silent": 7, "door": "ajar"})
    replica.expect(level=(5, GOOD), door=UNKNOWN, alarm_active=NO, silent=NO, **{"reading.silent": (7, GOOD)})
    device.report({"level": None})
    replica.expect(level=UNKNOWN, alarm_active=UNKNOWN, silent=NO)


def flag(api):
    with api.service.store.read() as connection:
        alarm = values_of(find_device(connection, EUI)).values["alarm_active"]
    return alarm.value, alarm.quality


@on_sqlite
@pytest.mark.parametrize(
    ("limit", "frames"),
    [
        ({"name": "levle", "above": 9}, [{"level": 5}]),
        ({"name": "level", "above": 9}, [{"level": 5}, {"level": "error"}]),
        ({"name": "level", "above": 9, "unit": "bar"}, [{"level": 5}]),
    ],
)
def test_a_limit_that_cannot_be_checked_leaves_the_alarm_unknown(api, limit, frames):
    device = JsonDevice(api, limits=[limit])
    for frame in frames:
        device.report(frame)
    assert flag(api) == (None, "invalid")
    device.put(limits=[{"name": "door", "equals": "open"}])  # It may be sent only when it changes.
    assert flag(api) == (False, "good")


@on_sqlite
def test_the_alarm_is_known_only_while_frames_are_understood(api):
    device = JsonDevice(api)
    device.join()
    device.send("ff")
    assert flag(api) == (None, "invalid")
    device.report({"door": "shut"})
    assert flag(api) == (False, "good")
    for _ in range(3):
        device.send("ff")
    assert flag(api) == (None, "invalid")


def test_a_value_that_has_lost_its_unit_does_not_fit_its_point():
    in_bar = StoredPoint(0, "a/pressure", "a", "pressure", "bar")
    assert not point_list.fits(in_bar, Value("", None, 263, 0, "good"))
    assert point_list.fits(in_bar, Value("", None, None, 0, "unscaled"))


def test_addresses_outlast_filters_restarts_and_a_new_name(new_replica):
    replica = new_replica().start(tags=["plc"])
    first, second = replica.sensor(), replica.sensor(OTHER)
    second.put(tags={"plc": "yes"})
    replica.expect(OTHER, channel_0=(PRESSURE, GOOD))
    assert {point["device"] for point in replica.points()} == {OTHER}
    second.put(tags={})
    first.put(tags={"plc": "yes"})
    replica.expect(OTHER, channel_0=UNKNOWN)
    replica.expect(channel_0=(PRESSURE, GOOD))
    points = replica.points()

    replica.reload(name="scada")
    replica.expect(OTHER, channel_0=(PRESSURE, GOOD))
    replica.api.call("DELETE", "/v1/outputs/plc", status=204)
    replica.stop()
    replica.plc = Plc(free_port())
    replica.start(name="scada").expect(channel_0=(PRESSURE, GOOD))
    assert replica.points() == points


@on_sqlite
def test_a_value_in_another_unit_gets_another_address(replica):
    sensor = replica.sensor()
    replica.expect(channel_0=(PRESSURE, GOOD))
    sensor.put(channels=[{"channel": 0, "min": 0, "max": 1200, "unit": "kPa"}])
    sensor.now(-1 / 6).send(DATA)
    replica.expect(channel_0=UNKNOWN)
    replica.expect_at(replica.addresses("channel_0")[1], (263.04, GOOD))
    assert [point["unit"] for point in replica.points() if point["name"] == "channel_0"] == ["bar", "kPa"]


def test_a_replacement_takes_over_the_addresses(replica):
    old, new = replica.sensor(), replica.sensor(OTHER)
    replica.expect(channel_0=(PRESSURE, GOOD))
    new.send(ranges_with(0, 24))
    new.send(DATA)
    replica.expect(OTHER, channel_0=(2 * PRESSURE, GOOD))
    before, path = replica.points(), f"/v1/devices/{OTHER}/replaces"
    addresses = replica.addresses("channel_0") + replica.addresses("channel_0", OTHER)
    count = sum(point["device"] == EUI for point in before)

    assert "retire it first" in replica.api.post(path, {"predecessor": EUI}, status=409)["detail"]
    replica.api.post(path, {"predecessor": "nobody"}, status=404)
    old.put(retired=True)
    replica.api.post(path, {"predecessor": EUI}, token=replica.api.new_token("read"), status=403)
    assert replica.api.post(path, {"predecessor": EUI.upper()}) == {"points": count}
    for address in addresses:
        replica.expect_at(address, (2 * PRESSURE, GOOD))
    assert replica.points() == [point | {"device": OTHER} for point in before]
    entry = replica.api.get("/v1/audit", params={"device": OTHER})["audit"][-1]
    assert entry["action"] == "device.replace"
    assert entry["details"].items() >= {"predecessor": EUI, "points": count}.items()

    # If the old sensor returns to service, it is a new one to the PLC, and to an OPC UA client.
    old.put(retired=False)
    replica.expect(channel_0=(PRESSURE, GOOD))
    (address,) = replica.addresses("channel_0")
    with replica.service.store.read() as connection:
        keys = [point.key for point in read_points(connection, "plc") if point.name == "channel_0"]
    assert keys == [f"{EUI}/channel_0", f"{OTHER}/channel_0", f"{EUI}/channel_0#{address // 4}"]


def test_a_device_keeps_the_points_that_it_got_before_its_eui_was_known(replica):
    sensor = Sensor(replica.api, None, "ttn").now()
    placeholder = sensor.send(IDENTIFICATION)["device"]
    sensor.send(RANGES)
    sensor.send(DATA)
    (address,) = replica.addresses("channel_0", placeholder)
    sensor.id = EUI
    sensor.send("0100002328")
    replica.expect_at(address, (7.8, GOOD))
    assert replica.addresses("channel_0") == [address]


@on_sqlite
def test_frames_put_a_device_in_doubt_once_they_have_waited_for_their_script(service, api, monkeypatch):
    time, device = SteppedTime(monkeypatch), JsonDevice(api)
    device.report({"level": 5})
    with service.store.write() as connection, changing_device(connection, EUI, create=False) as stored:
        # They come in a burst, and the network's clock is far behind ours.
        events = [stored.next_event(stored.last_seen + 1, b"{}", {}) for _ in range(9)]
        for ordinal, event in enumerate(events, stored.frame_count + 1):
            event.ordinal, event.received_at, event.revision = ordinal, time.now, 0
        store_events(connection, [(stored, event) for event in events[:8]])
        assert values_of(stored).values["level"].quality == "good"
        time.jump(6)
        events[8].received_at = time.now
        store_events(connection, [(stored, events[8])])
        assert values_of(stored).values["level"].quality == "stale"
        end_wait(stored, events[0])
        assert values_of(stored).values["level"].quality == "stale"
        end_wait(stored, events[8])
        assert values_of(stored).values["level"].quality == "good"


@on_sqlite
def test_a_busy_broker_counts_as_caught_up_when_it_last_had_nothing_to_deliver(service, monkeypatch):
    subscription = SimpleNamespace(uses_mqtt=True, connection="first", busy_s=0)
    monkeypatch.setattr(service.listener, "_subscriptions", {"site": subscription})
    time = SteppedTime(monkeypatch, service)
    # First it delivers what it has kept. Later it is busy whenever it is asked, but has short breaks.
    for busy_s, behind_s in (4.5, 5), (9.5, 10), (0.25, 0.25), (0.5, 0.5), (5.5, 5.5):
        subscription.busy_s = busy_s
        time.jump(5)
        service.listener.step()
        with service.store.read() as connection:
            (report,) = read_reports(connection).values()
        assert report["routes"] == {"site": time.now - behind_s * clock.SECOND}


@on_sqlite
def test_the_list_as_csv_and_the_routes_that_do_not_apply(replica):
    JsonDevice(replica.api).report({"=1+1": 2})
    (address,) = replica.addresses("=1+1")
    text = replica.api.request("GET", "/v1/outputs/plc/points?format=csv").content.decode("utf-8-sig")
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["device", "name", "unit", "unit_id", "address"]
    assert [EUI, "'=1+1", "", "1", str(address)] in rows
    replica.api.get("/v1/outputs/other/points", status=404)
    replica.api.post("/v1/outputs/plc/replay", {"from": "2026-01-01"}, status=409)
    replica.api.post("/v1/outputs/plc/test", status=409)


@on_sqlite
def test_one_device_cannot_take_all_addresses(replica, monkeypatch):
    monkeypatch.setattr(point_list, "MAX_DEVICE_POINTS", 12)
    JsonDevice(replica.api).report({f"key_{number}": number for number in range(20)})
    assert "have no point" in until(lambda: replica.status()["destination"]["error"])
    assert len(replica.points()) == 12


@on_sqlite
def test_nothing_is_good_while_frames_wait_in_the_spool(replica, store_settings):
    sensor = replica.sensor()
    sensor.put(limits=[{"name": "channel_0", "above": 5}])
    replica.expect(channel_0=(PRESSURE, GOOD), alarm_active=NO, silent=NO)
    with locked(store_settings["data"]):
        replica.api.chirpstack(sensor.body("0100002328"), status=202)
        replica.expect(channel_0=(PRESSURE, STALE), alarm_active=UNKNOWN, silent=UNKNOWN)
        assert replica.status()["destination"]["stale_because"]
    await_empty_spool(replica.api)
    replica.expect(channel_0=(7.8, GOOD), alarm_active=YES)


@on_sqlite
def test_nothing_is_good_while_another_replica_or_a_broker_holds_frames(replica):
    replica.sensor()

    def report(stored_until, routes):
        other = ReplicaReport(
            name="other", spool="its", time=clock.now(), stored_until=stored_until, routes=routes, faults={}
        )
        with replica.service.store.write() as connection:
            save_report(connection, "other", other)

    past, future = clock.now() - clock.MINUTE, clock.now() + clock.HOUR
    for stored_until, routes, quality in (
        (past, {}, STALE),
        (future, {"ttn": past}, GOOD),
        (future, {"chirpstack": past}, STALE),
    ):
        report(stored_until, routes)
        replica.expect(channel_0=(PRESSURE, quality))


@on_sqlite
def test_a_read_of_the_store_that_hangs_is_noticed(replica, monkeypatch):
    replica.sensor()
    replica.expect(channel_0=(PRESSURE, GOOD))
    answers, read = threading.Event(), runner.read_reports
    with monkeypatch.context() as patch:
        patch.setattr(runner, "_MAX_DELAY_S", 0.2)
        patch.setattr(runner, "read_reports", lambda connection: answers.wait(30) and read(connection))
        replica.expect(channel_0=(PRESSURE, STALE), alarm_active=UNKNOWN)
    answers.set()
    replica.expect(channel_0=(PRESSURE, GOOD), alarm_active=NO)


@on_sqlite
def test_the_first_reply_after_a_freeze_is_not_good(replica, monkeypatch):
    replica.sensor()
    replica.expect(channel_0=(PRESSURE, GOOD))
    (address,) = replica.addresses("channel_0")
    # After a freeze, a client's thread may run before these two.
    point_runner = replica.service.outputs.running["plc"].component
    point_runner._follower.stop(30)
    point_runner._guard.stop(30)
    monkeypatch.setattr(runner, "_MAX_DELAY_S", 0)
    assert replica.plc.point(address)[:2] == (PRESSURE, STALE)


def test_a_start_without_the_store_serves_nothing_as_good(tmp_path):
    replica = Replica({"data": tmp_path, "database": f"postgresql://nobody@127.0.0.1:{free_port()}/none"})
    try:
        assert replica.start().plc.point(0) == (None, INVALID, 65535)
    finally:
        replica.stop()


@on_sqlite
def test_a_port_that_is_taken_is_reported_and_tried_again(new_replica):
    replica = new_replica()
    with socket.create_server(("127.0.0.1", replica.plc.port)):
        replica.start().sensor()
        assert "Address already in use" in until(lambda: replica.status()["last_error"])["message"]
        assert replica.status()["state"] == "retrying"
    replica.plc.await_server()
    replica.expect(channel_0=(PRESSURE, GOOD))


def test_every_replica_serves_and_a_hosts_workers_take_turns(replica, new_replica):
    other, worker = new_replica().start(), new_replica()
    worker.plc = Plc(replica.plc.port)
    worker.start()
    sensor = worker.sensor()
    for each in (replica, other):
        each.expect(channel_0=(PRESSURE, GOOD))
    until(lambda: worker.status()["state"] == "running")
    assert worker.status()["last_error"] is None
    replica.stop()
    worker.plc.await_server()
    sensor.send("0100002328")
    for each in (worker, other):
        each.expect(channel_0=(7.8, GOOD))


def test_an_earlier_store_keeps_its_addresses(store_settings):
    as_released_in(Config(**store_settings).database_url, FIXTURES / "store-0017.db")
    replica = Replica(store_settings)
    try:
        # A list that was assigned again would have only this codec's devices.
        points = replica.start(name="control room", codecs=["gd20w"]).points()
    finally:
        replica.stop()
    assert len(points) == 46
    assert points[23] == {"device": EUI, "name": "channel_0", "unit": "bar", "unit_id": 1, "address": 92}


def test_two_workers_and_a_reload(process, postgresql_url):
    plc, process.database = Plc(free_port()), postgresql_url
    config = '[[outputs]]\nname = "plc"\nkind = "modbus"\nlisten = "127.0.0.1:{}"'.format
    api = process.start("--workers", 2, config=config(plc.port))
    Sensor(api).now().introduce().send(DATA)

    def shows_pressure():
        with suppress(ModbusException, ConnectionError), closing(plc):
            return (PRESSURE, GOOD) in [plc.point(address)[:2] for address in range(0, 48, 4)]

    until(lambda: len(process.workers) == 2 and shows_pressure())
    before, plc = plc, Plc(free_port())
    (process.folder / "config.toml").write_text(config(plc.port))
    api.post("/v1/reload")
    until(lambda: shows_pressure() and not is_listening(before.port))
    assert (process.stop(), "cannot listen" in process.output) == (0, False)


def assign(store, *device_ids):
    """Assign one point to each device with a fresh copy of the list, and return all slots by device."""
    points = PointList("plc")
    for device_id in device_ids:
        points.assign(store, {device_id: DeviceValues("", {"level": Value("", None, 1, 0, "good")})})
    with store.read() as connection:
        return [(point.device_id, point.slot) for point in read_points(connection, "plc")]


def test_replicas_that_assign_at_once_agree(service):
    devices = [f"device-{number}" for number in range(20)]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda order: assign(service.store, *order), [devices, devices, devices[::-1]]))
    assigned, slots = zip(*assign(service.store), strict=True)
    assert (sorted(assigned), slots) == (sorted(devices), tuple(range(20)))


def test_a_restored_store_skips_the_slots_that_it_may_have_forgotten(service, tmp_path):
    assign(service.store, "b", "a")
    back_up(service.store, tmp_path / "backup.db", {"file": "spool.db", "data": "data"})
    assert assign(service.store, "later") == [("b", 0), ("a", 1), ("later", 2)]
    with (
        closing(open_file(tmp_path / "backup.db")) as backup,
        closing(Store(f"sqlite:///{tmp_path}/restored.db")) as restored,
    ):
        copy_store(backup, restored, lambda *_: None)
        assert assign(restored, "a", "new", "later") == [("b", 0), ("a", 1), ("new", 2050), ("later", 2051)]


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_a_change_that_is_committed_late_is_not_missed(replica):
    store = replica.service.store

    def look(mark):
        with store.read() as connection:
            return present_mark(connection), changed_since(connection, mark)

    with store.read() as connection:
        mark = present_mark(connection)
    with store.write() as slow:
        note_changes(slow, may_have_left=["slow"])
        with store.write() as quick:
            note_changes(quick, may_have_left=["quick"])
        mark, first = look(mark)
        mark, second = look(mark)
    assert (first, second, look(mark)[1]) == ({"quick"}, set(), {"slow"})
