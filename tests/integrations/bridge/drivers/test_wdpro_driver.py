"""Tests of the WD PRO socket driver over a real socket. The expected bytes follow section 5.3."""

import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from codec import CodecError
from integrations.bridge.drivers.wdpro.serial_numbers import SerialNumbers
from integrations.bridge.host import Introduction
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_toml
from integrations.simulators.wired.wdpro import SIMULATORS, Receiver
from integrations.simulators.wired.wdpro_plant import Transmitter, transmitters
from tests.codec.examples.wdpro import status
from tests.support.links import make_link, running_link
from tests.support.waiting import until

A, B, NEW = "00255cfffebabddc", "00255cfffebabddd", "00255cfffebabd01"
RECEIVER = {"id": "receiver", "driver": "wdpro"}
PAST = 1_700_000_000


@pytest.fixture
def receiver():
    return Receiver(transmitters(2))


@pytest.fixture
def bench(receiver):
    with Bench([receiver]) as bench:
        yield bench


@contextmanager
def linked(bench, progress=None, **keys):
    with running_link(bench.url, RECEIVER | keys, progress=progress, retry_max_s=0.2) as host:
        until(lambda: all("control" in host.values(address) for address in (A, B)), what="the first reads")
        yield host


def notify(bench, index=0, now=PAST, what="status", lost=False, **tower):
    with bench.lock:
        transmitter = bench.devices[0].transmitters[index]
        transmitter.tower |= tower
        bench.devices[0].notify(transmitter, now, what, lost)


def codes(records):
    return [record.frame[15:17].hex() for record in records]


def notified(host, count, device=A):
    """Wait until the device has `count` notifications, and return them."""

    def found():
        readings = [reading for reading in host.readings(device) if reading.payload[6] == 0x10]
        return len(readings) >= count and readings

    return until(found, what="notifications")


def test_transmitters_are_listed_named_and_read(bench, receiver):
    receiver.transmitters[0].counter = 42
    receiver.transmitters[1].connected = False
    with linked(bench) as host:
        assert host.is_present(A)
        assert "disconnected" in host.trouble(B)
    assert bench.received[0].frame == bytes.fromhex("58420100 000b 20 0000000000000000 2003")
    introduction = host.introductions()[A]
    assert (introduction.name, introduction.parent) == ("Line 01 Transmitter", "receiver")
    wanted = {
        "green": "on",
        "counter": 42,
        "control": "released",
        "controllable": True,
        "counter_enabled": True,
    }
    assert host.values(A).items() >= wanted.items()
    assert (host.values(B)["connection"], host.values(B)["green"]) == ("disconnected", None)


def test_a_notification_built_from_the_manuals_tables_is_stored(bench):
    with linked(bench) as host:
        bench.send(status())
        assert notified(host, 1)[0].time.timestamp() == PAST
    assert host.values(A).items() >= {"red": "on", "amber": "flashing", "serial_text": "ABC"}.items()


@pytest.mark.parametrize("fault", [{}, {"pieces": True}, {"joined": True}, {"noise": 1024}])
def test_a_backlog_keeps_its_times(bench, fault):
    for name, value in fault.items():
        setattr(bench.faults, name, value)
    for step, red in enumerate(["on", "off", "flashing"]):
        notify(bench, now=PAST + step, red=red)
    notify(bench, what="counter", now=PAST + 3)
    with linked(bench) as host:
        backlog = notified(host, 4)
    assert [reading.time.timestamp() - PAST for reading in backlog] == [0, 1, 2, 3]
    assert [host.decode(reading)["tower"]["red"] for reading in backlog[:3]] == ["on", "off", "flashing"]
    assert not any(reading.warnings for reading in backlog)


@pytest.mark.parametrize("seconds", [0, 2**33, 2**63])
def test_an_implausible_time_is_replaced_by_the_arrival_time(bench, seconds):
    with linked(bench) as host:
        before = datetime.now(UTC)
        notify(bench, now=seconds)
        (reading,) = notified(host, 1)
    assert before <= reading.time <= datetime.now(UTC)
    assert reading.warnings or not host.decode(reading)["time_plausible"]


def test_a_transmitter_first_seen_in_a_notification_is_introduced_and_read(bench, receiver):
    with linked(bench, poll_s=3600) as host:
        receiver.transmitters.append(Transmitter(NEW, "プレス 3", is_pro=False, counts=False))
        notify(bench, index=2)
        until(lambda: "controllable" in host.values(NEW))
    assert (host.introductions()[NEW].name, host.introductions()[NEW].parent) == ("プレス 3", "receiver")
    assert (host.values(NEW)["controllable"], host.values(NEW)["counter_enabled"]) == (False, False)


@pytest.mark.parametrize("shared", [False, True])
def test_gaps_are_reported_also_across_a_restart(bench, receiver, shared):
    receiver.shared_numbers = shared
    with linked(bench) as first:
        for index in (0, 1, 1, 0, 1):
            notify(bench, index)
        assert not any(reading.warnings for reading in notified(first, 3, B) + notified(first, 2))
    bench.reset()
    notify(bench, lost=True)
    notify(bench, lost=True)
    notify(bench)
    with linked(bench, first.progress()) as second:
        assert "2 notifications are missing" in notified(second, 1)[0].warnings[0]
    assert all(introduction.name for introduction in second.of(Introduction, A))


@pytest.mark.parametrize(
    ("numbers", "warning"),
    [
        ("a4294967295 a0", None),
        ("a7 b900 a8 b901 c3", None),
        ("a0 b0 a1 b1 a2 b3", "1 notification is missing before number 3"),
        ("a0 b1 a2 c5", "2 notifications are missing before number 5 (of any transmitter)"),
        ("a7 a8 a0", "went back to 0"),
        ("a7 b7 a8 b8 a0 b0 a1", "went back to 0"),
        ("a7 a7", "7 came twice"),
    ],
)
def test_gaps_and_restarts_in_serial_numbers_give_a_warning(numbers, warning):
    series = SerialNumbers()
    warnings = [found for item in numbers.split() if (found := series.note(item[0], int(item[1:])))]
    assert [warning in found for found in warnings] == ([True] if warning else [])


def test_serial_data_with_an_unchanged_number_is_not_new_data(bench, receiver):
    with linked(bench) as host:
        receiver.transmitters[0].scan(b"LOT-1")
        notify(bench)
        bench.send(notified(host, 1)[0].payload)
        notify(bench, red="on")
        notified(host, 2)
        receiver.transmitters[0].scan(b"LOT-1")
        notify(bench)
        readings = notified(host, 3)
    assert [reading.counter for reading in readings] == [0, 1, 2]
    assert ["not new data" in "".join(reading.warnings) for reading in readings] == [False, True, False]


def test_accumulated_changes_are_fetched_in_request_mode(bench, receiver):
    receiver.transmitters[0].on_request = True
    notify(bench, red="on")
    notify(bench, now=PAST + 1, red="flashing")
    with linked(bench, poll_s=0.1) as host:
        notify(bench, now=PAST + 2, red="off")
        until(lambda: host.values(A).get("red") == "off")
    assert [data["tower"]["red"] for data in host.decoded(A) if "inputs" in data] == ["on", "flashing", "off"]


@pytest.mark.parametrize(
    ("command", "wire"),
    [
        ({"command": "control_tower", "tower": {"red": "flashing"}}, f"0012 20 {A} e001 00 120000000000"),
        ({"command": "release_tower"}, f"000b 20 {A} e0ff"),
        ({"command": "call_transmitter"}, f"000b 20 {A} 4010"),
        (
            {"command": "output_serial", "serial": {"sequence": 5, "text": "OK"}},
            f"0010 20 {A} 9011 0000 05 4f4b",
        ),
        ({"command": "set_counter", "counter": 258}, f"000f 20 {A} 6001 00000102"),
        ({"command": "get_receiver_info"}, "000b 20 0000000000000000 2005"),
    ],
)
def test_each_command_sends_the_expected_frame_once(bench, command, wire):
    with linked(bench) as host:
        outcome = host.command(A if A in wire else "receiver", command)
    assert (outcome.state, outcome.reply["status"]) == ("applied", "ok")
    assert [record.frame for record in bench.received].count(bytes.fromhex(f"58420100 {wire}")) == 1


def test_control_and_counter_reach_the_state(bench):
    with linked(bench) as host:
        host.command(A, {"command": "set_counter", "counter": 9})
        until(lambda: host.values(A)["counter"] == 9)
        host.command(A, {"command": "control_tower", "duration_s": 1, "tower": {"red": "triple_flash"}})
        assert [data["tower"]["red"] for data in host.decoded(A) if data.get("control")] == ["triple_flash"]
        notified(host, 1)
    assert host.values(A).items() >= {"red": "off", "display_red": "wired", "control": "released"}.items()


def test_a_reset_is_hazardous_and_the_link_reconnects(bench, receiver):
    with linked(bench) as host:
        assert (
            "restarts the receiver" in host.link.plan("receiver", None, {"command": "reset_receiver"}).hazard
        )
        assert host.command("receiver", {"command": "reset_receiver"}).state == "applied"
        until(lambda: bench.connections == 2)
    assert receiver.resets == 1


def test_an_error_status_rejects_the_command(bench, receiver):
    with linked(bench) as host:
        receiver.transmitters[0].connected = False
        outcome = host.command(A, {"command": "call_transmitter"})
    assert (outcome.state, outcome.reply["status"]) == ("rejected", "wireless_module_error")


def test_a_slow_radio_command_gets_more_than_2_s_and_notifications_still_arrive(bench, receiver):
    receiver.radio_delay_s = 2.5
    with linked(bench) as host:
        slow = host.submit(A, {"command": "set_counter", "counter": 0})
        other = host.submit(B, {"command": "get_counter"})
        until(lambda: "6001" in codes(bench.received))
        notify(bench, red="on")
        assert [host.outcome(order).state for order in (slow, other)] == ["applied", "applied"]
    sent, received = codes(bench.sent), codes(bench.received)
    assert sent.index("2001") < sent.index("6001")
    assert notified(host, 1)[0].time.timestamp() == PAST
    assert bench.received[received.index("6001") + 1].at >= bench.sent[sent.index("6001")].at


def test_a_late_reply_does_not_answer_the_next_command(bench, receiver):
    with linked(bench, radio_timeout_s=0.5) as host:
        answer = receiver.answer

        def late_for_the_first_call(frame, now):
            replies = answer(frame, now)
            if receiver.transmitters[0].calls:
                bench.faults.late_once_s, receiver.answer = 0.8, answer
            return replies

        receiver.answer = late_for_the_first_call
        assert host.command(A, {"command": "call_transmitter"}).state == "failed"
        receiver.transmitters[0].connected = False
        assert host.command(A, {"command": "call_transmitter"}).state == "rejected"
    assert receiver.transmitters[0].calls == 1


def test_an_outage_makes_transmitters_stale_and_its_backlog_follows(bench):
    with linked(bench) as host:
        bench.down()
        until(lambda: host.trouble(A))
        notify(bench, red="on")
        bench.up()
        assert notified(host, 1)[0].time.timestamp() == PAST
        until(lambda: host.is_present(A) and host.is_present(B))


def test_a_silent_receiver_and_its_transmitters_are_stale_until_it_answers(bench):
    with linked(bench, poll_s=0.05, timeout_s=0.5) as host:
        bench.faults.silent = True
        until(lambda: host.trouble("receiver") and host.trouble(A))
        bench.faults.silent = False
        until(lambda: host.is_present("receiver") and host.is_present(A))


def test_a_frame_that_does_not_decode_is_kept(bench):
    short = bytes.fromhex(f"58420100 000c 10 {A} 2001 00")
    with linked(bench) as host:
        bench.send(short)
        until(lambda: short in [reading.payload for reading in host.readings("receiver")])


def test_notifications_and_commands_work_through_the_service(bench, receiver, process):
    notify(bench, red="flashing")
    table = {"name": "hall", "url": bench.url, "devices": [RECEIVER]}
    api = process.start(config=link_toml(table))
    until(lambda: api.request("GET", f"/v1/devices/{A}").json().get("name") == "Line 01 Transmitter")
    assert api.device(A)["state"]["tower"]["red"] == "flashing"
    assert api.events(A)[0]["time"].startswith("2023-11-14T22:13:20")
    downlinks = f"/v1/devices/{A}/downlinks"
    api.request("POST", downlinks, json={"commands": [{"command": "control_tower", "tower": {"red": "on"}}]})
    until(lambda: [entry["state"] for entry in api.get(downlinks)["downlinks"]] == ["applied"])
    assert receiver.transmitters[0].display["red"] == "on"


def test_the_receiver_and_its_transmitters_accept_different_commands():
    link = make_link("tcp://127.0.0.1:1", RECEIVER)
    assert set(link.commands("receiver", None)) == {
        "list_transmitters",
        "get_receiver_info",
        "reset_receiver",
    }
    assert "ieee_address" not in link.commands(A, "receiver")["control_tower"]["properties"]
    with pytest.raises(CodecError, match="for a transmitter"):
        link.plan(A, "receiver", {"command": "reset_receiver"})
    with pytest.raises(CodecError, match="the device supplies it"):
        link.plan(A, "receiver", {"command": "call_transmitter", "ieee_address": B})


def test_the_lively_simulator_notifies():
    (receiver,) = SIMULATORS["wdpro"](lively=True)
    now = time.time()
    frames = [
        *receiver.connected(now),
        *(frame for step in range(200) for frame in receiver.tick(now + step)),
    ]
    assert {frame[15:17].hex() for frame in frames} == {"2001", "2007"}
