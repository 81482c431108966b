"""`fieldcodec probe scan`, in its own process, against pymodbus and the bench."""

import json
import signal
import subprocess

import pytest

from codec.registers import resolve_map
from integrations.bridge.probe.dialects import scannable
from integrations.bridge.probe.scanning import scan_request
from integrations.simulators.wired.dl2200 import WiscoLogger
from integrations.simulators.wired.modbus import ModbusDevice
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.process import FIELDCODEC, environment, run
from tests.support.waiting import until

MAP = resolve_map([{"name": "level", "table": "holding", "address": 1}])


def scan(url, words):
    return run("probe", "scan", url, "--timeout", 0.4, *words.split())


def found(result):
    return [(device["codec"], device["address"]) for device in json.loads(result.stdout)["found"]]


def test_units_are_found_in_each_framing_and_an_exception_counts(serve):
    devices = [ModbusDevice(MAP, 1), ModbusDevice(resolve_map("wpmz"), 3), ModbusDevice(MAP, 2, "ascii")]
    result = scan(serve(devices, pty=True, echo=True).url, "modbus --addresses 1-3")
    assert [" ".join(line.split()) for line in result.stdout.splitlines()[1:]] == [
        "modbus-rtu 1 answered",
        "modbus-rtu 3 refused the read: exception 2 (illegal_data_address)",
        "modbus-ascii 2 answered",
    ]
    assert "modbus-rtu: 2/3\n" in result.stderr
    assert [line for line in result.stderr.splitlines() if "Warning" in line] == [
        "Warning: the line echoes each request: give --echo, and set echo = true on the link"
    ]


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_the_framing_of_a_pymodbus_server_is_found(framing):
    with pymodbus_server([pymodbus_device(2, holding={1: [9]}), pymodbus_device(3)], framing) as server:
        result = scan(server.url, "modbus --addresses 2,3 --json")
    assert found(result) == [(f"modbus-{framing}", 2), (f"modbus-{framing}", 3)]
    assert ("skipped" in result.stderr) == (framing == "tcp")


def test_a_server_that_answers_for_every_unit_gets_a_warning():
    with pymodbus_server([pymodbus_device(0)], "tcp") as server:
        assert "one server may be answering for all" in scan(server.url, "modbus-tcp --addresses 1-4").stderr


def test_a_gateways_no_device_exception_does_not_count_as_a_device(serve):
    devices = [ModbusDevice(MAP, unit, "tcp") for unit in (0, 255)]
    devices[0].refused["holding", 1] = "gateway_target_failed_to_respond"
    result = scan(serve(devices).url, "modbus-tcp --addresses 0,0xFF --json")
    assert found(result) == [("modbus-tcp", 255)]
    assert "a gateway answered 1 " in result.stdout


def test_cards_are_found_with_and_without_checksum(serve):
    result = scan(serve([Wdt03(1), Wdt03(2, checksum=True)], pty=True).url, "dcon --addresses 1-2")
    assert [" ".join(line.split()) for line in result.stdout.splitlines()[1:]] == [
        "dcon 1 type 0x40, 9600 baud",
        "dcon with checksum 2 type 0x40, 9600 baud",
    ]


def test_a_station_is_shown_in_both_notations_and_the_first_flag_stops_the_scan(serve):
    bench = serve([WiscoLogger(11, decimal_station=True)])
    assert (
        "#11 on the line, or station 11 in decimal"
        in scan(bench.url, "wisco --addresses 16-99 --first").stdout
    )
    assert {each.frame for each in bench.received} == {b"#10RDI\r", b"#11RDI\r"}


@pytest.mark.parametrize("name", ["wisco", "modbus-rtu"])
def test_a_late_reply_is_not_credited_to_the_next_address(serve, name):
    bench = serve([WiscoLogger(1) if name == "wisco" else ModbusDevice(MAP, 1)], late_s=0.55)
    result = scan(bench.url, f"{name} --addresses 1-3 --json")
    assert (result.returncode, found(result)) == (1, [])
    assert "a reply came after its timeout" in result.stdout
    assert "no device answered" in result.stderr


@pytest.mark.parametrize("ending", ["interrupt", "outage"])
def test_a_scan_survives_a_reset_and_keeps_its_results_when_interrupted(serve, ending):
    bench = serve([ModbusDevice(MAP, 1)])
    command = [FIELDCODEC, "probe", "scan", bench.url, "modbus-rtu", "--timeout", "0.4", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment()) as process:
        try:
            until(lambda: len(bench.received) > 1)
            bench.reset()
            asked = len(bench.received)
            until(lambda: len(bench.received) > asked)
            process.send_signal(signal.SIGINT) if ending == "interrupt" else bench.down()
            result = json.loads(process.communicate(timeout=30)[0])
        finally:
            process.kill()
    assert (process.returncode, result["complete"]) == (1, False)
    assert [device["address"] for device in result["found"]] == [1]


@pytest.mark.parametrize(
    ("addresses", "cause"),
    [
        ("0-3", "0 is not an address in modbus-rtu"),
        ("9-1", "must be in ascending order"),
        ("1,x", "'x' is not a number"),
    ],
)
def test_bad_addresses_are_refused(serve, addresses, cause):
    bench = serve([])
    assert cause in scan(bench.url, f"modbus-rtu --addresses {addresses}").stderr
    assert bench.connections == 0


@pytest.mark.parametrize("dialect", scannable(), ids=lambda dialect: dialect.title)
def test_a_scan_sends_no_frame_that_a_device_of_another_protocol_would_accept(dialect):
    frames = [scan_request(dialect, address).frame for address in dialect.addresses]
    devices = {f"modbus-{framing}": ModbusDevice(MAP, 1, framing) for framing in ("rtu", "ascii", "tcp")}
    for name, device in (devices | {"dcon": Wdt03(), "wisco": WiscoLogger()}).items():
        framer = device.framer()
        seen = [found for frame in frames for found in framer.feed(frame) + framer.settle()]
        assert seen == (frames if name == dialect.name else []), name
