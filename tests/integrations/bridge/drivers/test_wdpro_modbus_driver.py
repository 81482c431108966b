"""Tests of the WD PRO Modbus driver, against our simulator and pymodbus with the registers of 4.2.2."""

import subprocess

import pytest

from codec import CodecError
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table
from integrations.simulators.wired.wdpro_modbus import SIMULATORS, units
from integrations.simulators.wired.wdpro_plant import transmitters
from tests.support.links import make_link, running_link
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.programs import find_program
from tests.support.waiting import until

A, B, C = "00255cfffebabddc", "00255cfffebabddd", "00255cfffebabdde"
RECEIVER = {"id": "receiver", "driver": "wdpro-modbus", "poll_s": 0.05}


@pytest.fixture
def named_receiver(tmp_path):
    path = tmp_path / "abc.csv"
    path.write_bytes(f"{A.upper()}, 第一ライン\r\n{B.upper()}, Line 02\r\n".encode("cp932"))
    return RECEIVER | {"user_names": str(path)}


@pytest.fixture
def bench():
    with Bench(units(transmitters(2))) as bench:
        yield bench


def await_requests(bench, times):
    before = len(bench.received)
    until(lambda: len(bench.received) >= before + times)


def test_it_reads_the_registers_of_a_pymodbus_server(named_receiver):
    lit = [0x0025, 0x5CFF, 0xFEBA, 0xBDDC, 1, 2, 0, 0, 0, 1, 9, 1, 0xE240, 0x81, 7, 0x4142, 0x4300, *[0] * 28]
    devices = [pymodbus_device(1, holding={0: lit}), pymodbus_device(2, holding={0: [0] * 45})]
    with pymodbus_server(devices, "tcp") as server, running_link(server.url, named_receiver) as host:
        until(lambda: host.is_present(A) and host.readings(B) and "disconnected" in host.trouble(B))
    wanted = {"red": "on", "amber": "flashing", "green": "off", "buzzer": "on", "counter": 123_456}
    assert host.values(A).items() >= (wanted | {"input_8": True, "serial_text": "ABC"}).items()
    assert [host.values(B)[name] for name in ("connection", "red", "counter")] == ["disconnected", None, None]
    assert (host.introductions()[A].name, host.introductions()[A].parent) == ("第一ライン", "receiver")


def test_changes_are_stored_and_a_disconnection_makes_it_stale(bench, named_receiver):
    with running_link(bench.url, named_receiver) as host:
        until(lambda: host.is_present(A))
        await_requests(bench, 6)
        assert len(host.readings(A)) == 1
        bench.devices[0].transmitter.connected = False
        until(lambda: host.trouble(A))
        await_requests(bench, 6)
        assert host.is_present("receiver")
        assert "disconnected" in host.trouble(A)
    assert host.values(A)["green"] is None


def test_all_30_units_are_found_without_a_file():
    with Bench(units(transmitters(31))) as bench, running_link(bench.url, RECEIVER | {"poll_s": 0.2}) as host:
        until(lambda: len(host.readings()) == 30)
        bench.devices[29].transmitter.counter = 5
        until(lambda: host.values("00255cfffebabdf9")["counter"] == 5)
    assert {record.frame[6] for record in bench.received} == set(range(1, 31))


def test_a_file_that_is_out_of_date_never_swaps_machines(bench, named_receiver):
    first, second, third = transmitters(3)
    second.counter, third.counter = 2, 3
    bench.devices[0].transmitter, bench.devices[1].transmitter = second, third
    with running_link(bench.url, named_receiver) as host:
        until(lambda: host.is_present(B) and host.is_present(C))
        third.counter = 4
        until(lambda: host.values(C)["counter"] == 4)
        assert "user names have changed" in host.trouble(first.ieee_address)
    assert not host.readings(A)
    assert (host.values(B)["counter"], host.introductions()[B].name) == (2, "Line 02")


def test_transmitters_that_swap_units_are_all_still_read(bench, named_receiver):
    with running_link(bench.url, named_receiver) as host:
        until(lambda: host.is_present(A) and host.is_present(B))
        first, second = bench.devices[:2]
        with bench.lock:
            first.transmitter, second.transmitter = second.transmitter, first.transmitter
        await_requests(bench, 6)
        first.transmitter.counter, second.transmitter.counter = 2, 1
        until(lambda: [host.values(address)["counter"] for address in (A, B)] == [1, 2])
        until(lambda: host.is_present(A) and host.is_present(B))


def test_transmitters_are_still_read_after_a_new_one_shifts_their_units(bench, named_receiver):
    with running_link(bench.url, named_receiver) as host:
        until(lambda: host.is_present(A) and host.is_present(B))
        first, second, third = transmitters(3)
        with bench.lock:
            for unit, transmitter in zip(bench.devices, (third, first, second), strict=False):
                unit.transmitter = transmitter
        until(lambda: host.is_present(C))
        for count in (1, 2):
            second.counter = count
            until(lambda count=count: host.values(B)["counter"] == count, timeout=20)


@pytest.mark.parametrize("is_dead", [False, True])
def test_a_failing_unit_does_not_affect_the_others(bench, named_receiver, is_dead):
    if is_dead:
        bench.faults.dead = [bench.devices[0]]
    else:
        bench.devices[0].transmitter = None
    with running_link(bench.url, named_receiver | {"timeout_s": 0.3}) as host:
        until(lambda: ("unit 1" in (host.trouble(A) or "")) and host.is_present(B))
        bench.devices[1].transmitter.counter = 7
        until(lambda: host.values(B)["counter"] == 7)


def test_the_simulators_link_table_works(tmp_path):
    simulator = SIMULATORS["wdpro-modbus"]
    with Bench(simulator(lively=True)) as bench:
        table = link_table("line", simulator, bench, tmp_path)
        with running_link(bench.url, *table["devices"]) as host:
            until(lambda: len({reading.device for reading in host.readings()}) == 3)
    assert all(introduction.name for introduction in host.introductions().values() if introduction.parent)


def test_mbpoll_reads_the_manuals_example_from_the_simulator():
    towers = transmitters(20)
    towers[19].tower |= {"red": "on", "amber": "flashing", "green": "off", "buzzer": "on"}
    with Bench(units(towers)) as bench:
        options = f"-m tcp -p {bench.port} -a 20 -r 5 -c 6 -o 10 -1 127.0.0.1".split()
        output = subprocess.run([find_program("mbpoll"), *options], capture_output=True, text=True).stdout
    assert [line.split()[-1] for line in output.splitlines() if line.startswith("[")] == list("120001")


def test_bad_settings_and_all_commands_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"user_names: cannot read .*missing\.csv"):
        make_link("tcp://127.0.0.1:1", RECEIVER | {"user_names": str(tmp_path / "missing.csv")})
    with pytest.raises(CodecError, match="need its socket"):
        make_link("tcp://127.0.0.1:1", RECEIVER).plan(A, "receiver", {"command": "call_transmitter"})
