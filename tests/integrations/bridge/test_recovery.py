"""Every fault ends when its cause does: split blocks, exponents, late replies and stuck connections."""

from collections import Counter

import pytest

from integrations.bridge.errors import NoReply
from integrations.bridge.reopening import Reopening
from tests.support.faulty_device import FaultyDevice
from tests.support.links import running_link
from tests.support.meters import history, write
from tests.support.waiting import until

#: One block of 60 points. The power is 990 W.
INVERTER = "name,table,address,type,exponent\n" + "".join(
    {29: "power,holding,29,int16,sf\n", 31: "sf,holding,31,int16,\n"}.get(at, f"p{at},holding,{at},uint16,\n")
    for at in range(60)
)
WHOLE = (3, 0, 60)
TWO_BLOCKS = "name,table,address\nflow,holding,0\nlevel,holding,50\n"
QUICK = {"timeout_s": 0.15, "retry_max_s": 0.2, "baud": 115200}


def inverter(line="tcp"):
    return FaultyDevice(line, {at: at for at in range(60)} | {29: 9900, 31: -1})


def two_blocks(line):
    return FaultyDevice(line, {0: 111, 50: 222}, late_s=0.25)


def next_requests(device, number):
    start = len(device.requests)
    until(lambda: len(device.requests) >= start + number)
    return device.requests[start : start + number]


def wait_until_polled_as(device, *requests):
    until(lambda: set(next_requests(device, 3 * len(requests))) == set(requests))


def connects(host):
    return host.link.status()["counts"]["connects"]


def assert_both_blocks_are_read_correctly(host):
    before = len(host.readings())
    until(lambda: len(host.readings()) >= before + 6 and host.is_present("meter-1"))
    assert (set(history(host, "flow")), set(history(host, "level"))) == ({111}, {222})


@pytest.mark.parametrize(("line", "code"), [("tcp", 4), ("pty", 2)])
def test_the_only_block_of_a_sleeping_device_is_not_split(tmp_path, line, code):
    with inverter(line) as device, running_link(device.url, device.table(tmp_path, INVERTER)) as host:
        until(host.readings)
        device.fault = lambda *_: code
        asleep = next_requests(device, 40)
        assert asleep.count(WHOLE) >= 19
        assert {size for _, _, size in asleep} == {1, 60}
        assert f"exception {code}" in host.trouble("meter-1")

        outcome = host.command("meter-1", {"command": "read", "names": ["p0", "p1", "p2", "p3"]})
        assert outcome.state == "rejected"
        assert {size for _, _, size in device.requests} == {1, 4, 60}

        device.fault = lambda *_: None
        wait_until_polled_as(device, WHOLE)
        assert (host.trouble("meter-1"), host.link.warnings(), connects(host)) == (None, [], 1)
        assert {len(data["values"]) for data in host.decoded("meter-1")} == {60}


def test_a_device_that_wakes_up_just_after_a_refusal_is_not_split(tmp_path):
    with inverter() as device:
        faults = iter([4])
        device.fault = lambda *_: next(faults, None)
        with running_link(device.url, device.table(tmp_path, INVERTER)):
            until(lambda: len(device.requests) >= 4)
    assert device.requests[:4] == [WHOLE, (3, 0, 1), WHOLE, WHOLE]


@pytest.mark.parametrize("line", ["tcp", "pty"])
def test_a_hole_costs_three_requests_until_it_is_gone(tmp_path, line):
    with inverter(line) as device:
        device.fault = lambda _, addresses: 2 if 10 in addresses else None
        with running_link(device.url, device.table(tmp_path, INVERTER)) as host:
            parts = {(3, 0, 10), (3, 10, 1), (3, 11, 49)}
            wait_until_polled_as(device, *parts)
            assert set(next_requests(device, 30)) == parts
            assert "'p10'" in host.link.warnings()[0]
            assert all(
                ("power" in data["values"]) == ("sf" in data["values"]) for data in host.decoded("meter-1")
            )

            device.fault = lambda *_: None
            wait_until_polled_as(device, WHOLE)
            assert (host.link.warnings(), set(history(host, "power"))) == ([], {990})


def test_the_one_point_that_a_model_has_is_found(tmp_path):
    with (
        FaultyDevice("tcp", {17: 5}) as device,
        running_link(device.url, device.table(tmp_path, INVERTER)) as host,
    ):
        until(lambda: host.values("meter-1") == {"p17": 5})


def test_a_block_that_is_too_long_is_rarely_tried_again(tmp_path):
    with inverter() as device:
        device.fault = lambda _, addresses: 3 if len(addresses) > 32 else None
        with running_link(device.url, device.table(tmp_path, INVERTER, poll_s=0.01)):
            until(lambda: len(device.requests) >= 100)
            assert Counter(device.requests[:100])[WHOLE] <= 5
            device.fault = lambda *_: None
            wait_until_polled_as(device, WHOLE)


def test_the_read_command_takes_the_exponent_in_the_same_request_or_goes_around_a_hole(tmp_path):
    read = {"command": "read", "names": ["power"]}
    with inverter() as device, running_link(device.url, device.table(tmp_path, INVERTER, poll_s=600)) as host:
        until(host.readings)
        assert host.command("meter-1", read).reply["values"]["power"]["value"] == 990
        assert device.requests == [WHOLE, (3, 29, 3)]
        del device.registers[30]
        assert host.command("meter-1", read).reply["values"]["power"]["value"] == 990


def test_a_value_is_null_if_its_distant_exponent_changes_during_the_read(tmp_path):
    rows = "name,table,address,type,exponent\npower,holding,0,int16,sf\nsf,holding,500,int16,\n"
    with FaultyDevice("tcp", {0: 990, 500: 0}) as device:

        def change_the_range(_, addresses):
            if 0 in addresses:
                device.registers.update({0: 9900, 500: -1})

        device.fault = change_the_range
        with running_link(device.url, device.table(tmp_path, rows)) as host:
            until(lambda: len(history(host, "power")) >= 2)
    assert history(host, "power")[:2] == [None, 990]
    assert host.readings()[0].warnings == ("sf: a second read did not confirm this exponent",)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("gateway", "late"),
        ("gateway", "exception 11, then late"),
        ("gateway", "late exception 11, then later"),
        ("rtu", "hang-up, then late"),
        ("tcp", "cut, then hang-up"),
    ],
)
def test_what_is_left_of_one_reply_is_not_taken_for_another(tmp_path, line, fault):
    with two_blocks(line) as device:
        faults = iter([None, None, fault])
        device.fault = lambda *_: next(faults, None)
        keys = {"timeout_s": 0.2} | ({} if line == "tcp" else {"late_reply_s": 10})
        with running_link(device.url, device.table(tmp_path, TWO_BLOCKS), **keys) as host:
            until(lambda: len(device.requests) > 5)
            assert_both_blocks_are_read_correctly(host)


def test_a_gateway_cannot_give_one_units_late_reply_to_another(tmp_path):
    with two_blocks("gateway") as device:
        faults = iter(["late"])

        def answer_with_the_unit(unit, _):
            device.registers.update({0: unit, 50: unit})
            return next(faults, None)

        device.fault = answer_with_the_unit
        tables = [device.table(tmp_path, TWO_BLOCKS, id=f"meter-{unit}", unit=unit) for unit in (1, 2)]
        with running_link(device.url, *tables, timeout_s=0.2, late_reply_s=10) as host:
            until(lambda: len(host.readings("meter-1")) > 3 and len(host.readings("meter-2")) > 3)
    for unit in (1, 2):
        assert {*history(host, "flow", f"meter-{unit}"), *history(host, "level", f"meter-{unit}")} == {unit}


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("tcp", "one behind"),
        ("tcp", 10),
        ("tcp", 11),
        ("rtu", "garbage"),
        ("pty", "silence"),
        ("pty", "garbage"),
    ],
)
def test_a_port_that_is_stuck_is_reopened(tmp_path, line, fault):
    with (
        two_blocks(line) as device,
        running_link(device.url, device.table(tmp_path, TWO_BLOCKS), **QUICK) as host,
    ):
        until(host.readings)
        device.stick = fault
        until(lambda: connects(host) >= 2)
        assert_both_blocks_are_read_correctly(host)


@pytest.mark.parametrize("line", ["rtu", "pty"])
def test_a_serial_peer_that_stays_one_reply_behind_is_found_out_by_a_reply_of_another_length(tmp_path, line):
    rows = TWO_BLOCKS + "a,holding,60\nb,holding,61\n"
    with two_blocks(line) as device:
        device.registers.update({60: 1, 61: 2})
        table = device.table(tmp_path, rows, poll_s=0.01)
        # The reply for the block at 60 is the first that is held back.
        device.fault = lambda *_: setattr(
            device, "stick", "one behind" if len(device.requests) == 2 else None
        )
        with running_link(device.url, table, **QUICK) as host:
            until(lambda: host.values("meter-1").get("a"))
            assert_both_blocks_are_read_correctly(host)


def test_a_serial_peer_that_stays_one_reply_behind_is_found_out_although_all_replies_look_alike(tmp_path):
    with (
        two_blocks("rtu") as device,
        running_link(device.url, device.table(tmp_path, TWO_BLOCKS), **QUICK) as host,
    ):
        until(host.readings)
        device.stick = "one behind"
        next_requests(device, 4)
        assert_both_blocks_are_read_correctly(host)


def test_a_device_that_misses_the_first_request_of_each_connection_is_still_read(tmp_path):
    with two_blocks("rtu") as device:
        device.fault = lambda *_: "silence" if device.is_first_request else None
        with running_link(device.url, device.table(tmp_path, TWO_BLOCKS), **QUICK) as host:
            assert_both_blocks_are_read_correctly(host)


def test_a_unit_that_dies_does_not_reopen_the_port_of_one_that_is_rarely_polled(tmp_path):
    with two_blocks("tcp") as device:
        tables = [
            device.table(tmp_path, TWO_BLOCKS, poll_s=600),
            device.table(tmp_path, TWO_BLOCKS, id="meter-2", unit=2),
        ]
        with running_link(device.url, *tables, retry_max_s=0.05) as host:
            until(lambda: len(host.readings("meter-1")) == 2 and host.readings("meter-2"))
            device.fault = lambda unit, _: 11 if unit == 2 else None
            next_requests(device, 20)
            assert (connects(host), len(host.readings("meter-1"))) == (1, 4)


def test_a_device_that_is_rarely_polled_does_not_prevent_a_reopening(tmp_path):
    with two_blocks("tcp") as device:
        tables = [
            device.table(tmp_path, TWO_BLOCKS),
            device.table(tmp_path, TWO_BLOCKS, id="meter-2", unit=2, poll_s=600),
        ]
        with running_link(device.url, *tables, **QUICK) as host:
            until(lambda: host.readings("meter-1") and len(host.readings("meter-2")) == 2)
            device.stick = 11
            until(lambda: connects(host) == 2)


def test_a_command_that_waits_while_the_port_is_reopened_is_sent_once(tmp_path):
    with two_blocks("pty") as device:
        device.stick = "silence"
        with running_link(
            device.url, device.table(tmp_path, TWO_BLOCKS), **QUICK | {"late_reply_s": 0.6}
        ) as host:
            until(lambda: host.link.status()["counts"]["timeouts"] >= 3)
            assert host.command("meter-1", write(flow=5)).state == "applied"
    assert device.requests.count((6, 0, 1)) == 1


def test_a_unit_that_the_gateway_cannot_reach_does_not_disturb_the_connection(tmp_path):
    with two_blocks("tcp") as device:
        device.fault = lambda unit, _: 11 if unit == 2 else None
        tables = [
            device.table(tmp_path, TWO_BLOCKS, poll_s=600),
            device.table(tmp_path, TWO_BLOCKS, id="meter-2", unit=2),
        ]
        with running_link(device.url, *tables, retry_max_s=0.05) as host:
            next_requests(device, 15)
            assert (connects(host), host.trouble("meter-1")) == (1, None)
            assert "exception 11" in host.trouble("meter-2")


def test_blocks_that_a_device_always_ignores_do_not_keep_reopening_the_connection(tmp_path):
    rows = TWO_BLOCKS + "a,holding,60\nb,holding,70\nc,holding,80\n"
    with two_blocks("tcp") as device:
        device.fault = lambda _, addresses: 11 if addresses.start else None
        with running_link(device.url, device.table(tmp_path, rows, poll_s=0.1), retry_max_s=0.01) as host:
            until(lambda: len(history(host, "flow")) >= 10)
            assert connects(host) <= 2


def reopenings(polled):
    """Return the seconds of an hour in which a port is reopened, if device "a" fails in every one of them."""
    reopening, times = Reopening(retry_max_s=15), []
    reopening.note_opened(0)
    for now in range(1, 3601):
        reopening.note_failure("a", NoReply("no reply"))
        if reopening.reason(polled, float("inf"), now):
            times.append(now)
            reopening.note_reopening(now)
            reopening.note_opened(now)
    return times


def test_reopenings_become_rare_but_never_stop():
    times = reopenings(["a"])
    assert times[0] == 3
    assert 3600 / 31 < len(times) < 3600 / 21
    assert reopenings(["a", "not asked"]) == []
