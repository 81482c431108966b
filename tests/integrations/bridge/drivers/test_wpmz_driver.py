"""Tests of the WPMZ driver. The expected frames are the worked examples in Watanabe's manual."""

import pytest

from codec import CodecError
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wpmz import SIMULATORS
from tests.support.links import make_link, running_link
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.waiting import until

METER = {"id": "meter", "driver": "wpmz", "poll_s": 60}


def test_requests_match_the_manuals_examples():
    with (
        Bench(SIMULATORS["wpmz"](), pty=True) as bench,
        running_link(bench.url, METER | {"multiple_writes": True}, timeout_s=10) as host,
    ):
        until(lambda: host.values("meter").get("pulse_a_instantaneous") == 123456)
        for command in (
            {"command": "write", "values": {"al1_simulation": 1, "al1_simulated_state": 1}},
            {"command": "write", "values": {"pulse_a_pattern_1_input_type": 1, "settings_control": "save"}},
            {"command": "diagnostics", "sub_function": "return_query_data", "data": "55aa"},
        ):
            assert host.command("meter", command).state == "applied"
        sent = [record.frame.hex(" ").upper() for record in bench.received if record.frame[1] != 3]
    assert sent == [
        "01 04 01 91 00 02 21 DA",
        "01 10 03 E8 00 02 04 00 01 00 01 78 B1",
        "01 10 0B C2 00 01 02 00 01 CD B2",
        "01 10 0B B8 00 02 04 00 00 00 00 8A 4D",
        "01 08 00 00 55 AA 5F 24",
    ]


def test_a_custom_map_works_against_pymodbus(tmp_path):
    path = tmp_path / "wpmz.csv"
    path.write_text("name,table,address,type,scale\nflow,input,0191H,int32,0.01\nlast,holding,270FH,,\n")
    device = pymodbus_device(31, input={0x191: [0x0001, 0xE240]}, holding={0x270F: [5]})
    with (
        pymodbus_server([device], "rtu", tmp_path) as server,
        running_link(server.url, METER | {"unit": 31, "map": str(path)}, timeout_s=10) as host,
    ):
        until(lambda: host.values("meter") == {"flow": 1234.56, "last": 5})
        assert host.command("meter", {"command": "write", "values": {"last": 9}}).state == "applied"
        assert server.holds(31, 3, 0x270F, 1) == [9]


@pytest.mark.parametrize(
    ("device", "line", "row", "fault"),
    [
        ({"unit": 32}, {}, None, "must be 1 to 31"),
        ({"unit": 0}, {}, None, "must be 1 to 31"),
        ({"framing": "ascii"}, {}, None, "framing"),
        ({}, {"baud": 57600}, None, "9600, 19200, 38400"),
        ({}, {"data_bits": 7}, None, "data_bits"),
        ({}, {"stop_bits": 2, "parity": "even"}, None, "only without parity"),
        ({}, {}, "a,coil,0,bool", "no coil table"),
        ({}, {}, "a,input,270FH,int32", "end at 270FH"),
    ],
)
def test_settings_beyond_the_meters_limits_are_refused(tmp_path, device, line, row, fault):
    if row:
        (tmp_path / "map.csv").write_text(f"name,table,address,type\n{row}\n")
        device = {"map": str(tmp_path / "map.csv")}
    with pytest.raises(ValueError, match=fault):
        make_link("/dev/ttyUSB0", METER | device, **line)


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        ({"command": "read_coils", "address": 0, "count": 1}, "command: must be one of"),
        ({"command": "read_input_registers", "address": 0x270F, "count": 2}, "end at 9999"),
        ({"command": "write_registers", "address": 0x270F, "registers": [1, 2]}, "end at 9999"),
        ({"command": "write_registers", "address": 0, "registers": [0] * 124}, "123"),
        ({"command": "diagnostics", "sub_function": 0x14}, "sub_function: must be one of"),
    ],
)
def test_commands_beyond_the_meters_limits_are_refused(command, fault):
    with pytest.raises(CodecError, match=fault):
        make_link("/dev/ttyUSB0", METER).plan("meter", None, command)
