"""Tests of the DL2200 driver. The expected lines are from Wisco's protocol description."""

import pytest

from codec import CodecError
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.dl2200 import SIMULATORS, ModbusLogger, WiscoLogger
from tests.support.links import make_link, running_link
from tests.support.meters import write
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.waiting import until

LOGGER = {"id": "logger", "driver": "dl2200", "poll_s": 60, "timeout_s": 10}
ON, OFF = True, False


def lines(bench):
    return [record.frame for record in bench.received]


class Scripted(WiscoLogger):
    """Sends the given replies to each command in order, and then behaves like a normal logger."""

    def __init__(self, **replies):
        super().__init__()
        self.replies = replies

    def answer(self, frame, now):
        waiting = self.replies.get(frame[3:6].decode())
        return [waiting.pop(0)] if waiting else super().answer(frame, now)


def test_every_channel_and_the_counter_are_polled():
    reply = b"ALL> AI, 21.57, " + b"1.8, " * 22 + b"8.21; DI, 1, 0, 0, 1; DO, 0, 1, 1, 1; CT, 15.57; \r"
    with Bench([Scripted(RAL=[reply])], pty=True) as bench, running_link(bench.url, LOGGER) as host:
        values = until(lambda: host.values("logger"))
        assert lines(bench) == [b"#01RAL\r"]
        assert host.command("logger", {"command": "read_counter"}).reply["counter"] == 15.8
    assert (len(values), values["ai1"], values["ai24"], values["counter"]) == (33, 21.57, 8.21, 15.57)
    assert [values[f"{kind}{n}"] for kind in ("di", "do") for n in range(1, 5)] == [1, 0, 0, 1, 0, 1, 1, 1]


@pytest.mark.parametrize(("station", "decimal"), [(11, True), (0x11, False)])
def test_a_write_keeps_the_other_outputs(station, decimal):
    logger = WiscoLogger(station, decimal)
    table = LOGGER | {"station": station, "decimal_station": decimal}
    with Bench([logger], pty=True) as bench, running_link(bench.url, table) as host:
        until(lambda: host.values("logger"))
        # The outputs change after the poll, for example on the logger's panel.
        logger.values["digital_outputs"] = [OFF, ON, OFF, OFF]
        assert host.command("logger", write(do3=ON)).state == "applied"
        assert lines(bench)[1:4] == [b"#11RDO\r", b"#11RDO\r", b"#11WDO=0,1,1,0\r"]
        until(lambda: host.values("logger")["do3"])
        write_all = {"command": "write_digital_outputs", "digital_outputs": [ON, OFF, OFF, OFF]}
        assert host.command("logger", write_all).state == "applied"
        assert lines(bench)[5] == b"#11WDO=1,0,0,0\r"


def test_nothing_is_written_if_two_reads_differ_and_an_error_reply_rejects_the_command():
    logger = Scripted(RDO=[b"DO>0001\r"], WDO=[b"ERR=3\r"])
    with Bench([logger]) as bench, running_link(bench.url, LOGGER) as host:
        assert "nothing was written" in host.command("logger", write(do1=ON)).reason
        assert not any(b"WDO" in line for line in lines(bench))
        outcome = host.command("logger", write(do1=ON))
        assert (outcome.state, outcome.reply["error"]) == ("rejected", "illegal_data_value")


def test_two_loggers_share_a_line():
    first, second = WiscoLogger(1), WiscoLogger(2)
    second.values["counter"] = 7
    with (
        Bench([first, second], pty=True) as bench,
        running_link(bench.url, LOGGER, LOGGER | {"id": "other", "station": 2}) as host,
    ):
        assert [
            until(lambda device_id=device_id: host.values(device_id))["counter"]
            for device_id in ("logger", "other")
        ] == [15.8, 7]


def test_modbus_mode_sends_the_expected_frames():
    options = {"protocol": "modbus", "station": 15}
    (table,) = SIMULATORS["dl2200"].link_devices(**options)
    with (
        Bench(SIMULATORS["dl2200"](**options), pty=True) as bench,
        running_link(bench.url, table | LOGGER) as host,
    ):
        until(lambda: len(host.values("logger")) == 32)
        raw = {"command": "read_input_registers", "address": 1, "count": 0x23}
        assert host.command("logger", raw).state == "applied"
        assert lines(bench) == [
            b":0F0100000004EC\r\n",
            b":0F0200000004EB\r\n",
            b":0F0400000030BD\r\n",
            b":0F0400010023C9\r\n",  # The manual's checksum example.
        ]


def test_a_point_that_modbus_refuses_is_named_in_the_warnings():
    logger = ModbusLogger()
    logger.refused["input", 46] = "illegal_data_address"
    with Bench([logger]) as bench, running_link(bench.url, LOGGER | {"protocol": "modbus"}) as host:
        (warning,) = until(lambda: host.introductions()["logger"].warnings)
        assert warning.startswith("input 46 to 47: Modbus exception 2 (illegal_data_address) for 'ai24'")
        assert "may not have it" in warning
        assert "address_offset" not in warning  # Without a map, that key is refused.
        assert host.link.warnings() == [f"device logger: {warning}"]


@pytest.mark.parametrize(("order", "words"), [("high-first", [0x4148, 0]), ("low-first", [0, 0x4148])])
def test_modbus_against_pymodbus(tmp_path, order, words):
    device = pymodbus_device(
        3, coil={0: [OFF, ON, OFF, OFF]}, discrete={0: [OFF, OFF, ON, OFF]}, input={0: [0] * 46 + words}
    )
    table = LOGGER | {"framing": "ascii", "unit": 3, "word_order": order}
    with pymodbus_server([device], "ascii", tmp_path) as server, running_link(server.url, table) as host:
        until(lambda: len(host.values("logger")) == 32)
        assert [host.values("logger")[name] for name in ("ai24", "di3", "do2")] == [12.5, ON, ON]
        assert host.command("logger", write(do1=ON, do3=ON, do4=ON)).state == "applied"
        assert server.holds(3, 1, 0, 4) == [ON] * 4


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"station": 255}, "must be 0 to 254"),
        ({"station": 100, "decimal_station": True}, "0 to 99"),
        ({"word_order": "low-first"}, "word_order is only for"),
        ({"protocol": "modbus", "decimal_station": True}, "decimal_station is only for"),
        ({"protocol": "modbus", "station": 0}, "broadcast"),
        ({"id": "other", "station": 11, "decimal_station": True}, "Wisco station #11 is used 2 times"),
    ],
)
def test_bad_settings_are_refused(keys, fault):
    with pytest.raises(ValueError, match=fault):
        make_link("/dev/ttyUSB0", LOGGER | keys, LOGGER | {"id": "last", "station": 0x11})


@pytest.mark.parametrize("protocol", ["wisco", "modbus"])
@pytest.mark.parametrize(
    ("command", "fault"),
    [
        (write(di1=ON), "read-only"),
        (write(do5=ON), "unknown point"),
        (write(do1="on"), "true or false"),
        ({"command": "read_counters"}, "command: must be one of"),
    ],
)
def test_bad_commands_are_refused(protocol, command, fault):
    with pytest.raises(CodecError, match=fault):
        make_link("/dev/ttyUSB0", LOGGER | {"protocol": protocol}).plan("logger", None, command)


INPUTS = {"ai1": {"name": "level", "scale": 6.25, "offset": -25, "unit": "%"}, "di1": {"name": "door"}}


def test_inputs_take_names_scales_and_units_in_both_protocols():
    """12 mA is half of a 4 to 20 mA span."""
    reply = b"ALL> AI, 12, " + b"1.8, " * 22 + b"8.21; DI, 1, 0, 0, 1; DO, 0, 1, 1, 1; CT, 15.57; \r"
    table = LOGGER | {"inputs": INPUTS, "dead_band": {"level": 1}}
    device = pymodbus_device(1, {0: [OFF] * 16}, {0: [ON] * 16}, input={0: [0x4140] + [0] * 47})
    with Bench([Scripted(RAL=[reply])], pty=True) as bench, pymodbus_server([device], "ascii") as server:
        for url, protocol in ((bench.url, "wisco"), (server.url, "modbus")):
            with running_link(url, table | {"protocol": protocol}) as host:
                until(lambda: {"level", "door", "ai2"} <= host.values("logger").keys())
            assert (host.values("logger")["door"], "ai1" in host.values("logger")) == (True, False)
            assert {"value": 50, "unit": "%"} in [
                data["values"].get("level") for data in host.decoded("logger")
            ]


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"ai25": {}}, "unknown input"),
        ({"ai1": {"name": "ai2"}}, "used 2 times"),
        ({"di1": {"scale": 2}}, "only a name"),
    ],
)
def test_invalid_inputs_are_refused_with_their_cause(inputs, cause):
    with pytest.raises(ValueError, match=cause):
        make_link("/dev/null", LOGGER | {"inputs": inputs})
