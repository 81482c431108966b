"""Tests of the Modbus driver on faulty lines."""

import logging
import time
from itertools import pairwise

import pytest

from integrations.bridge.host import Presence
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.dl2200 import SIMULATORS as DL2200
from integrations.simulators.wired.faults import Faults
from integrations.simulators.wired.wdt03 import SIMULATORS as WDT03
from tests.support.links import running_link
from tests.support.meters import VALUES, history, meter, meter_table, write
from tests.support.waiting import until

every_line = pytest.mark.parametrize(
    ("framing", "pty"), [("rtu", True), ("ascii", True), ("rtu", False), ("tcp", False)]
)


def counts(host):
    return host.link.status()["counts"]


def read_twice_more(host, device="meter-1"):
    """Wait for two more polls, and check that no stored value ever came from another block's reply."""
    before = len(history(host, "level", device))
    until(lambda: len(history(host, "level", device)) >= before + 2 and host.is_present(device))
    assert {name: set(history(host, name, device)) for name in VALUES} == {
        name: {value} for name, value in VALUES.items()
    }


@every_line
@pytest.mark.parametrize("fault", [{"pieces": True}, {"noise": 1024}, {"echo": True}], ids=str)
def test_readings_arrive_despite_the_fault(tmp_path, framing, pty, fault):
    with (
        Bench([meter(1, framing)], pty=pty, faults=Faults(**fault)) as bench,
        running_link(bench.url, meter_table(tmp_path, 1, framing), echo="echo" in fault, timeout_s=5) as host,
    ):
        read_twice_more(host)
        assert counts(host)["timeouts"] == 0
        assert counts(host)["noise_bytes"] >= 1024 if "noise" in fault else counts(host)["noise_bytes"] == 0


@every_line
def test_the_right_one_of_two_frames_in_one_read_is_used(tmp_path, framing, pty):
    with (
        Bench([meter(2, framing), meter(1, framing)], pty=pty, faults=Faults(joined=True)) as bench,
        running_link(bench.url, meter_table(tmp_path, 1, framing)) as host,
    ):
        neighbour = bench.devices[0]
        header = {"transaction_id": 0} if framing == "tcp" else {}
        message = header | {"unit": 2, "function": "read_input_registers", "registers": [999]}
        neighbour.answer = lambda *_: [neighbour.codec.encode(message, "uplink", {}).payload]
        read_twice_more(host)
        assert counts(host)["stray_frames"] >= 3


@every_line
def test_a_late_reply_of_the_same_shape_does_not_answer_the_next_request(tmp_path, framing, pty):
    with (
        Bench([meter(1, framing)], pty=pty) as bench,
        running_link(bench.url, meter_table(tmp_path, 1, framing), timeout_s=0.4, late_reply_s=5) as host,
    ):
        device, answer = bench.devices[0], bench.devices[0].answer
        flow_reads = []

        def answer_the_first_flow_late(frame, now):
            request = device.codec.decode(frame, "downlink", {}).data
            if request["address"] == 0 and not flow_reads:
                flow_reads.append(frame)
                bench.faults.late_once_s = 0.6
            elif flow_reads and not counts(host)["late_replies"]:
                # Delay this reply too, so that the late one would arrive first.
                bench.faults.late_once_s = 0.3
            return answer(frame, now)

        device.answer = answer_the_first_flow_late
        until(lambda: counts(host)["late_replies"])
        read_twice_more(host)


@pytest.mark.parametrize("echo", [True, False], ids=["set", "detected"])
def test_the_echo_of_a_function_06_write_does_not_count_as_its_reply(tmp_path, echo):
    with (
        Bench([meter()], pty=True, faults=Faults(echo=True)) as bench,
        running_link(bench.url, meter_table(tmp_path, poll_s=60), echo=echo, timeout_s=0.5) as host,
    ):
        until(lambda: host.values("meter-1") == VALUES)
        assert echo or "set echo = true" in host.link.status()["last_error"]["message"]
        assert host.command("meter-1", write(setpoint=5)).state == "applied"
        until(lambda: host.values("meter-1")["setpoint"] == 5)
        bench.faults.dead = bench.devices
        assert host.command("meter-1", write(setpoint=6)).state == "failed"
        assert bench.received[-1].frame[:6] == bytes.fromhex("01 06 0064 0006")


@pytest.mark.parametrize(("framing", "pty"), [("rtu", True), ("tcp", False)])
def test_one_dead_unit_of_three_does_not_slow_the_others(tmp_path, framing, pty):
    meters = [meter(unit, framing) for unit in (1, 2, 3)]
    tables = [meter_table(tmp_path, unit, framing, poll_s=0.5) for unit in (1, 2, 3)]
    with (
        Bench(meters, pty=pty, faults=Faults(dead=[meters[1]])) as bench,
        running_link(bench.url, *tables, timeout_s=0.6, retry_max_s=4, baud=115200) as host,
    ):
        until(lambda: len(history(host, "flow", "meter-3")) >= 14)
        # If its three blocks were polled in every round, there would be 42 timeouts.
        assert counts(host)["timeouts"] <= 7
        assert counts(host)["connects"] == 1
        assert "no reply" in host.trouble("meter-2")
        assert [host.trouble("meter-1"), host.trouble("meter-3")] == [None, None]
        bench.faults.dead = []
        read_twice_more(host, "meter-2")


def test_an_exception_in_one_block_does_not_slow_the_others(tmp_path, caplog):
    device = meter()
    device.refused["input", 0] = "illegal_data_address"
    with Bench([device], pty=True) as bench, running_link(bench.url, meter_table(tmp_path)) as host:
        until(lambda: len(history(host, "level")) >= 5 and len(history(host, "setpoint")) >= 5)
        assert host.is_present("meter-1")
        assert host.link.status()["last_error"]["message"].startswith("meter-1: input 0: Modbus exception 2")
        assert len(caplog.records) == 1

        device.refused = {("input", 50): "server_device_failure"}
        until(lambda: "input 50: Modbus exception 4" in (host.trouble("meter-1") or ""))
        device.refused = {}
        read_twice_more(host)


@pytest.mark.parametrize(("framing", "pty"), [("rtu", True), ("tcp", False)])
def test_the_link_recovers_from_a_peer_that_is_down_at_the_start_and_again_later(
    tmp_path, caplog, framing, pty
):
    with Bench([meter(1, framing)], pty=pty) as bench:
        bench.down()
        with running_link(bench.url, meter_table(tmp_path, 1, framing), retry_max_s=0.05) as host:
            for _ in range(2):
                until(lambda: "cannot open" in (host.trouble("meter-1") or ""))
                assert host.link.status()["state"] == "down"
                failed = host.link.status()["last_error"]
                until(lambda failed=failed: host.link.status()["last_error"] != failed, what="another try")
                bench.up()
                read_twice_more(host)
                assert host.link.status()["state"] == "connected"
                bench.down()
    assert len([record for record in caplog.records if record.levelno >= logging.WARNING]) == 1
    troubles = [presence.trouble for presence in host.of(Presence)]
    assert all(earlier != later for earlier, later in pairwise(troubles))


@every_line
def test_the_link_recovers_from_a_reset(tmp_path, framing, pty):
    with (
        Bench([meter(1, framing)], pty=pty) as bench,
        running_link(bench.url, meter_table(tmp_path, 1, framing), timeout_s=0.5) as host,
    ):
        read_twice_more(host)
        bench.reset()
        until(lambda: counts(host)["connects"] + counts(host)["hang_ups"] == 2)
        read_twice_more(host)
        assert any(presence.trouble for presence in host.of(Presence)) == pty, (
            "a socket's reset is not an outage"
        )


def test_the_link_reconnects_to_a_peer_that_goes_silent(tmp_path):
    with (
        Bench([meter(1, "tcp")]) as bench,
        running_link(bench.url, meter_table(tmp_path, 1, "tcp"), timeout_s=0.2, retry_max_s=0.2) as host,
    ):
        read_twice_more(host)
        bench.faults.silent = True
        until(lambda: "no reply" in (host.trouble("meter-1") or ""))
        until(lambda: bench.connections >= 2)
        assert not host.is_present("meter-1")
        bench.faults.silent = False
        read_twice_more(host)


def test_a_peer_that_keeps_hanging_up_is_retried_at_growing_intervals(tmp_path):
    with Bench([meter(1, "tcp")]) as bench:
        connected_at = []

        def hang_up(frame, now):
            connected_at.append(time.monotonic())
            raise ConnectionResetError

        bench.devices[0].answer = hang_up
        with running_link(bench.url, meter_table(tmp_path, 1, "tcp")):
            until(lambda: len(connected_at) >= 4)
    assert connected_at[3] - connected_at[2] >= 0.75


@pytest.mark.parametrize("pty", [True, False])
def test_rtu_requests_are_preceded_by_the_required_silence(tmp_path, pty):
    table = meter_table(tmp_path, poll_s=0.01)
    with Bench([meter()], pty=pty) as bench, running_link(bench.url, table, baud=600, parity="even"):
        until(lambda: len(bench.received) >= 8)
    pauses = [request.at - reply.at for reply, request in zip(bench.sent, bench.received[1:], strict=False)]
    assert min(pauses) >= 3.5 * 11 / 600


def test_three_protocols_share_one_line(tmp_path):
    logger, card = DL2200["dl2200"], WDT03["wdt03"]
    others = [table | {"poll_s": 0.1} for table in (*logger.link_devices(), *card.link_devices())]
    with (
        Bench([meter(7), *logger(), *card()], pty=True) as bench,
        running_link(bench.url, meter_table(tmp_path, 7), *others, timeout_s=5) as host,
    ):
        read_twice_more(host, "meter-7")
        until(lambda: all(host.values(table["id"]) and host.is_present(table["id"]) for table in others))
        assert host.link.status()["last_error"] is None
