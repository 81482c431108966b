"""Tests of what the link does for any driver: commands, storing on change, keep-alives, hooks, children."""

import time
from itertools import pairwise

import pytest

from codec.base import CodecError
from integrations.bridge.changes import ChangeFilter
from integrations.bridge.driver import KeepAlive
from integrations.bridge.drivers.modbus import ModbusDriver
from integrations.bridge.errors import DeviceError
from integrations.bridge.host import Introduction, Presence
from integrations.bridge.settings import DeviceSettings
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.faults import Faults
from tests.support.links import make_link, running_link
from tests.support.meters import VALUES, history, meter, meter_table, write
from tests.support.waiting import until

# This is addressed to a unit that is not on the line, so the bench records it and nothing answers.
FEED = bytes.fromhex("02 03 0000 0001 8439")


@pytest.fixture
def bench():
    with Bench([meter()], pty=True) as running:
        yield running


@pytest.fixture
def driver(monkeypatch):
    """Return a function that patches an attribute of the Modbus driver for one test."""
    return lambda name, value: monkeypatch.setattr(ModbusDriver, name, value)


def writes(bench):
    return [record.frame for record in bench.received if record.frame[1] == 6]


def states(host, order):
    host.outcome(order)
    return [outcome.state for outcome in host.outcomes(order)]


def counts(host):
    return host.link.status()["counts"]


def test_a_link_opens_nothing_until_it_starts_and_may_start_again(bench, tmp_path):
    link = make_link(bench.url, meter_table(tmp_path))
    assert link.plan("meter-1", None, write(setpoint=3)).payload[:6] == bytes.fromhex("01 06 0064 0003")
    assert link.status()["state"] == "stopped"
    with pytest.raises(CodecError, match="has no device 'other'"):
        link.plan("other", None, write(setpoint=3))
    with running_link(bench.url, meter_table(tmp_path, name="Boiler", tags={"hall": "2"})) as host:
        assert isinstance(host.reports[0], Introduction)
        assert (host.reports[0].name, host.reports[0].tags) == ("Boiler", {"hall": "2"})
        until(lambda: host.is_present("meter-1"))
        host.link.stop()
        assert (host.link.status()["state"], host.trouble("meter-1")) == ("stopped", "the link is stopped")
        host.link.start(host, None)
        until(lambda: host.is_present("meter-1"))


def test_each_device_is_polled_at_its_own_interval(tmp_path):
    tables = meter_table(tmp_path, 1), meter_table(tmp_path, 2, poll_s=60)
    with Bench([meter(1), meter(2)], pty=True) as bench, running_link(bench.url, *tables) as host:
        until(lambda: len(history(host, "flow")) >= 5)
        assert history(host, "flow", "meter-2") == [111]


def test_a_command_is_sent_before_polls_that_are_due(bench, tmp_path):
    bench.faults.late_s = 0.3
    with running_link(bench.url, meter_table(tmp_path), timeout_s=5) as host:
        until(lambda: bench.received)
        with bench.lock:
            order, received_before = host.submit("meter-1", write(setpoint=7)), len(bench.received)
        assert states(host, order) == ["sent", "applied"]
    assert writes(bench)[0] in [
        record.frame for record in bench.received[received_before : received_before + 2]
    ]


def test_a_refused_write_is_rejected(bench, tmp_path):
    bench.devices[0].refused["holding", 100] = "illegal_data_value"
    with running_link(bench.url, meter_table(tmp_path)) as host:
        outcome = host.command("meter-1", write(setpoint=7))
    assert (outcome.state, outcome.reply["exception_code"]) == ("rejected", 3)


@pytest.mark.parametrize("line_is_lost", [False, True])
def test_an_unanswered_write_fails_and_is_not_repeated(bench, tmp_path, line_is_lost):
    with running_link(bench.url, meter_table(tmp_path, poll_s=0.5), timeout_s=0.4, retry_max_s=0.2) as host:
        until(lambda: host.values("meter-1") == VALUES)
        bench.faults.silent = True
        order = host.submit("meter-1", write(setpoint=7))
        until(lambda: writes(bench))
        if line_is_lost:
            bench.reset()
        assert states(host, order) == ["sent", "failed"]
        assert "may or may not have acted" in host.outcome(order).reason
        bench.faults.silent = False
        until(lambda: host.values("meter-1")["setpoint"] == 7)
    assert len(writes(bench)) == 1


def test_a_command_survives_a_short_outage_but_not_its_deadline(bench, tmp_path):
    bench.down()
    with running_link(bench.url, meter_table(tmp_path), retry_max_s=0.1) as host:
        long_lived = host.submit("meter-1", write(setpoint=7))
        assert states(host, host.submit("meter-1", write(setpoint=8), lifetime_s=0.2)) == ["expired"]
        bench.up()
        assert states(host, long_lived) == ["sent", "applied"]
    assert [frame[5] for frame in writes(bench)] == [7]


def test_a_later_step_is_not_sent_after_the_deadline_unless_it_is_harmless(bench, tmp_path, driver):
    def execute(self, session, device, command):
        session.send(FEED)
        session.wait(1.1)
        try:
            session.send(self.plan(device, command).payload)
        finally:
            session.send(FEED, harmless=True)

    driver("execute", execute)
    with running_link(bench.url, meter_table(tmp_path, poll_s=60)) as host:
        until(lambda: host.values("meter-1") == VALUES)
        assert states(host, host.submit("meter-1", write(setpoint=7), lifetime_s=1)) == ["sent", "failed"]
        until(lambda: [record.frame for record in bench.received[3:]] == [FEED, FEED])


def test_a_stop_ends_every_command_without_waiting_for_a_long_timeout(bench, tmp_path):
    with running_link(bench.url, meter_table(tmp_path, poll_s=60), timeout_s=600) as host:
        until(lambda: host.values("meter-1") == VALUES)
        bench.faults.silent = True
        orders = [host.submit("meter-1", write(setpoint=value)) for value in (7, 8)]
        until(lambda: writes(bench))
    orders.append(host.submit("meter-1", write(setpoint=9)))
    assert [states(host, order) for order in orders] == [["sent", "failed"], ["expired"], ["expired"]]


def test_a_drivers_bug_fails_only_one_command(bench, tmp_path, driver):
    driver("execute", lambda *_: 1 / 0)
    with running_link(bench.url, meter_table(tmp_path)) as host:
        assert host.command("meter-1", write(setpoint=7)).state == "failed"
        until(lambda: host.values("meter-1") == VALUES)
        assert (counts(host)["errors"], counts(host)["connects"]) == (1, 1)


def test_only_changes_beyond_the_dead_band_are_stored(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("integrations.bridge.device_session.PRESENCE_PERIOD_S", 0.1)

    def poll_again():
        polls = counts(host)["replies"]
        until(lambda: counts(host)["replies"] > polls + 7)

    with running_link(bench.url, meter_table(tmp_path, dead_band={"flow": 5}), retry_max_s=0.1) as host:
        for flow, level in [(111, 222), (114, 222), (116, 223), (117, 223)]:
            bench.devices[0].set({"flow": flow, "level": level})
            poll_again()
        assert [history(host, name) for name in VALUES] == [[111, 117], [222, 223], [333]]
        until(lambda: len(host.of(Presence)) >= 3, what="presence reports instead of readings")
        bench.reset()
        until(lambda: history(host, "setpoint") == [333, 333], what="the first value after an outage")


def test_a_heartbeat_stores_an_unchanged_value(bench, tmp_path):
    with running_link(bench.url, meter_table(tmp_path, heartbeat_s=0.5)) as host:
        until(lambda: len(history(host, "flow")) >= 3)
        assert counts(host)["unchanged"] > 0


@pytest.mark.parametrize(
    ("before", "after", "is_stored"),
    [(0.3, 0.4, False), (0.3, 0.41, True), (0.3, 0.19, True), (0.3, None, True), ("on", "off", True)],
)
def test_a_value_is_stored_when_it_leaves_the_dead_band(before, after, is_stored):
    changes = ChangeFilter(DeviceSettings(id="a", driver="modbus", dead_band=0.1))
    assert changes.should_store({"value": before}, now=0)
    assert changes.should_store({"value": after}, now=1) is is_stored


def test_a_dead_band_never_hides_a_switch():
    changes = ChangeFilter(DeviceSettings(id="a", driver="modbus", dead_band=5))
    assert [changes.should_store({"relay": on}, now=0) for on in (False, True, True)] == [True, True, False]


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("blocking_reason", ["timeout", "command", "congestion"])
def test_a_keep_alive_is_sent_whatever_else_goes_on(tmp_path, driver, blocking_reason, echo):
    driver("keep_alive", KeepAlive(FEED, 0.2))
    driver("execute", lambda self, session, *_: session.wait(600))
    with (
        Bench([meter()], pty=True, faults=Faults(echo=echo)) as bench,
        running_link(bench.url, meter_table(tmp_path), timeout_s=600, echo=echo) as host,
    ):
        until(lambda: host.values("meter-1") == VALUES)
        assert bench.received[0].frame == FEED
        bench.faults.silent = blocking_reason == "timeout"
        host.congested = blocking_reason == "congestion"
        if blocking_reason == "command":
            host.submit("meter-1", write(setpoint=1))
        until(lambda: [record.frame for record in bench.received[-5:]] == [FEED] * 5)
        assert counts(host)["noise_bytes"] == 0


def test_congestion_pauses_polls_but_not_commands(bench, tmp_path):
    with running_link(bench.url, meter_table(tmp_path)) as host:
        host.congested = True
        assert host.command("meter-1", write(setpoint=7)).state == "applied"
        assert host.command("meter-1", write(setpoint=8)).state == "applied"
        assert [record.frame for record in bench.received[-2:]] == writes(bench)
        host.congested = False
        until(lambda: host.values("meter-1").get("setpoint") == 8)


def test_polls_wait_until_the_connect_hook_succeeds(bench, tmp_path, driver):
    tries = []

    def connected(self, session):
        tries.append(time.monotonic())
        if len(tries) < 3:
            assert not bench.received
            raise DeviceError("not ready")

    driver("connected", connected)
    with running_link(bench.url, meter_table(tmp_path), timeout_s=0.2) as host:
        until(lambda: host.is_present("meter-1"))
        assert [presence.trouble for presence in host.of(Presence)] == ["on connecting: not ready", None]
        assert counts(host)["errors"] == 2
    assert min(later - earlier for earlier, later in pairwise(tries)) >= 0.15


def test_a_stop_opens_a_lost_port_once_more_for_a_device_that_is_kept_alive(bench, tmp_path, driver):
    stop_frame = bytes.fromhex("01 06 0001 0003 980b")
    driver("keep_alive", KeepAlive(FEED, 600))
    driver("stopping", lambda self, session: session.send(stop_frame))
    bench.down()
    with running_link(bench.url, meter_table(tmp_path)) as host:
        until(lambda: host.trouble("meter-1"))
        bench.up()
    until(lambda: writes(bench) == [stop_frame])


def test_children_go_stale_with_their_parent_and_progress_survives(bench, tmp_path, driver):
    def connected(self, session):
        session.introduce("child", name="Press")
        session.remember({"starts": session.recall()["starts"] + 1})

    driver("connected", connected)
    with running_link(bench.url, meter_table(tmp_path), progress={"meter-1": {"starts": 4}}) as host:
        until(lambda: host.is_present("child"))
        assert host.introductions()["child"].parent == "meter-1"
        assert host.progress() == {"meter-1": {"starts": 5}}
        bench.down()
        until(lambda: host.trouble("child"))


def test_unsolicited_frames_keep_their_order_around_a_reply(bench, tmp_path, driver):
    notice = bytes.fromhex("02 03 02 0000 fc44")
    driver("listens", True)
    driver("unsolicited", lambda self, session, frame: session.store(frame) or True)
    answer = bench.devices[0].answer
    bench.devices[0].answer = lambda frame, now: [notice + answer(frame, now)[0] + notice]
    with running_link(bench.url, meter_table(tmp_path, poll_s=60)) as host:
        until(lambda: len(host.readings()) == 9)
    assert [reading.payload == notice for reading in host.readings()] == [True, False, True] * 3


def test_a_listening_device_that_falls_silent_is_reported(bench, tmp_path, driver):
    for name, value in {"listens": True, "silence_s": 0.5, "polls": lambda self: []}.items():
        driver(name, value)
    driver("unsolicited", lambda *_: True)
    with running_link(bench.url, meter_table(tmp_path)) as host:
        until(lambda: host.trouble("meter-1") == "nothing heard for 0.5 s")
        assert host.alarms("meter-1") == {"silent": True}
        until(lambda: bench.send(bytes.fromhex("02 03 02 0000 fc44")) or host.is_present("meter-1"))
        assert host.alarms("meter-1") == {"silent": False}
    assert not bench.received
