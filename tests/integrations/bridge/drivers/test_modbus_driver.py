"""Tests of the Modbus driver, against the Modbus specification's examples and a pymodbus server."""

import base64
import logging
from contextlib import contextmanager

import jsonschema
import pytest

import codec
from codec.registers import resolve_map
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.modbus import ModbusDevice
from tests.support.links import make_link, running_link
from tests.support.meters import write
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.waiting import until

METER = """name,table,address,type,order,scale,offset,unit,access
voltage,input,0,float32,ABCD,,,V,r
energy,input,2,uint32,CDAB,,,Wh,r
temperature,input,4,int16,,0.1,,°C,r
setpoint,holding,100,uint16,,0.1,,°C,rw
limit,holding,101,int32,ABCD,,,,rw
mode,holding,200,uint16,,,,,rw
relay,coil,0,bool,,,,,rw
lamp,coil,1,bool,,,,,rw
door,discrete,0,bool,,,,,r
"""
EXAMPLES = """name,table,address,access
a,holding,107,r
b,holding,108,r
c,holding,109,r
x,holding,1,w
y,holding,2,w
z,coil,172,w
"""
FLAGS = "name,table,address,bit\nfan,holding,7,0\npump,holding,7,1\n"


def frames(bench):
    return [record.frame for record in bench.received]


@pytest.fixture
def table(tmp_path):
    def table(rows=METER, encoding="utf-8", **keys):
        path = tmp_path / "meter.csv"
        path.write_text(rows, encoding=encoding)
        return {"id": "meter", "driver": "modbus", "framing": "tcp", "unit": 1, "map": str(path), **keys}

    return table


@pytest.fixture
def running(table):
    @contextmanager
    def running(rows=METER, framing="tcp", kind=ModbusDevice, **keys):
        device = kind(resolve_map(rows), 1, framing)
        with (
            Bench([device], pty=framing != "tcp") as bench,
            running_link(
                bench.url, table(rows, framing=framing, **{"poll_s": 60, "timeout_s": 10} | keys)
            ) as host,
        ):
            until(lambda: host.is_present("meter"))
            yield device, bench, host

    return running


@pytest.mark.parametrize(
    ("framing", "on_pty"), [("tcp", False), ("rtu", True), ("ascii", True), ("rtu", False), ("ascii", False)]
)
def test_reads_and_writes_pymodbus(framing, on_pty, table, tmp_path):
    device = pymodbus_device(
        1,
        coil={0: [False, True]},
        discrete={0: [True]},
        holding={100: [200, 0xFFFF, 0xFFFE], 200: [7]},
        input={0: [0x4148, 0, 0xE240, 0x0001, 0xFF27]},
    )
    expected = {"voltage": 12.5, "energy": 123456, "temperature": -21.7, "setpoint": 20, "limit": -2}
    expected |= {"mode": 7, "relay": False, "lamp": True, "door": True}
    with (
        pymodbus_server([device], framing, tmp_path if on_pty else None) as server,
        running_link(server.url, table(framing=framing, poll_s=60), timeout_s=10) as host,
    ):
        until(lambda: host.values("meter") == expected)
        assert host.command("meter", write(setpoint=21.5, limit=65536, mode=3, relay=True)).state == "applied"
        assert server.holds(1, 3, 100, 3) + server.holds(1, 3, 200, 1) == [215, 1, 0, 3]
        assert server.holds(1, 1, 0, 2) == [True, True]
        # What was written is read again without waiting for the next poll.
        until(lambda: host.values("meter")["setpoint"] == 21.5)
        refused = host.command("meter", {"command": "read_holding_registers", "address": 900, "count": 1})
        assert (refused.state, refused.reply["exception"]) == ("rejected", "illegal_data_address")
        assert host.command("meter", {"command": "read_counters"}).reply["counters"]["bus_error_count"] == 0


def test_frames_match_the_specifications_examples(running):
    with running(EXAMPLES, "rtu") as (_, bench, host):
        for command in (write(x=3), write(x=10, y=258), write(z=True), {"command": "get_event_counter"}):
            assert host.command("meter", command).state == "applied"
        assert [frame.hex(" ") for frame in frames(bench)] == [
            "01 03 00 6b 00 03 74 17",
            "01 06 00 01 00 03 98 0b",
            "01 10 00 01 00 02 04 00 0a 01 02 92 30",
            "01 05 00 ac ff 00 4c 1b",
            "01 0b 41 e7",
        ]
    with running(EXAMPLES, "ascii") as (_, bench, host):
        assert frames(bench) == [b":0103006B00038E\r\n"]
        assert until(lambda: host.readings("meter"))[0].request == b":0103006B00038E\r\n"


@pytest.mark.parametrize(
    ("keys", "spans"), [({}, [(0, 124), (124, 6)]), ({"max_count": 65}, [(0, 64), (64, 64), (128, 2)])]
)
def test_merged_reads_keep_the_limit_and_split_no_value(running, keys, spans):
    rows = "name,table,address,type\n" + "".join(f"v{n},input,{2 * n},float32\n" for n in range(65))
    with running(rows, **keys) as (_, bench, host):
        until(lambda: len(host.values("meter")) == 65)
        requests = [codec.decode("modbus-tcp", frame, "downlink").data for frame in frames(bench)]
    assert [(request["address"], request["count"]) for request in requests] == spans
    assert len({request["transaction_id"] for request in requests}) == len(spans)


def test_a_refused_block_does_not_stop_the_others(running):
    with running(poll_s=0.05) as (device, bench, host):
        with bench.lock:
            device.refused["input", 2] = "illegal_data_address"
        until(lambda: "input 2 to 3: Modbus exception 2" in str(host.link.status()["last_error"]))
        with bench.lock:
            device.set({"mode": 5, "voltage": 230})
        until(lambda: (host.values("meter").get("mode"), host.values("meter").get("voltage")) == (5, 230))
        with bench.lock:
            device.refused.clear()
        until(lambda: host.values("meter").get("voltage") == 230)


def test_a_reply_with_another_transaction_id_is_ignored(running):
    class Stale(ModbusDevice):
        def answer(self, frame, now):
            (reply,) = super().answer(frame, now)
            return [bytes([reply[0] ^ 0x80]) + reply[1:-1] + b"\x63", reply]

    with running(EXAMPLES, kind=Stale) as (_, _, host):
        assert until(lambda: host.values("meter")) == {"a": 0, "b": 0, "c": 0}


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_a_write_whose_reply_differs_fails_and_is_not_repeated(running, framing):
    class Clamping(ModbusDevice):
        def answer(self, frame, now):
            (reply,) = super().answer(frame, now)
            data = self.codec.decode(reply, "uplink", {}).data
            return [
                self.codec.encode(data | {"value": 2}, "uplink", {}).payload if "value" in data else reply
            ]

    with running(EXAMPLES, framing, Clamping, timeout_s=1) as (_, bench, host):
        outcome = host.command("meter", write(x=3))
        assert outcome.state == "failed"
        assert "the reply has 2, but the request has 3" in outcome.reason
        assert sum(b"\x06\x00\x01\x00\x03" in frame for frame in frames(bench)) == 1


@pytest.mark.parametrize(
    ("exception", "state"),
    [
        ("server_device_busy", "rejected"),
        ("acknowledge", "failed"),
        ("gateway_target_failed_to_respond", "failed"),
    ],
)
def test_an_exception_reply_determines_the_outcome_of_a_write(running, exception, state):
    with running(EXAMPLES) as (device, _, host):
        device.refused["holding", 1] = exception
        outcome = host.command("meter", write(x=3))
        assert (outcome.state, outcome.reply["exception"]) == (state, exception)


def test_a_write_stops_at_its_first_refusal_and_says_what_was_done(running):
    with running() as (device, _, host):
        device.refused["holding", 100] = "illegal_data_value"
        outcome = host.command("meter", write(mode=4, setpoint=1, relay=True))
        assert outcome.state == "failed"
        assert "holding 200 was written, but then holding 100: Modbus exception 3" in outcome.reason
        assert (device.value("mode"), device.value("relay")) == (4, False)


def test_a_bit_is_written_without_disturbing_its_register(running):
    with running(FLAGS, multiple_writes=True) as (device, bench, host):
        device.image["holding"][7] = 0x8002
        assert "read first" in host.link.plan("meter", None, write(fan=True)).warnings[0]
        assert host.command("meter", write(fan=True)).state == "applied"
        assert bytes.fromhex("01 10 0007 0001 02 8003") in [frame[6:] for frame in frames(bench)]


def test_diagnostics_and_read_results_are_returned_in_the_outcome(running):
    with running(EXAMPLES, "rtu") as (device, _, host):
        device.counters["return_bus_error_count"] = 264
        device.sub_functions = {*device.sub_functions} - {"return_bus_overrun_count"}
        counters = host.command("meter", {"command": "read_counters"}).reply["counters"]
        assert (len(counters), counters["bus_error_count"], counters["bus_overrun_count"]) == (8, 264, None)
        outcome = host.command(
            "meter", {"command": "diagnostics", "sub_function": "return_bus_exception_count"}
        )
        assert outcome.reply["value"] == 1
        device.set({"a": 555})
        read = host.command("meter", {"command": "read", "names": ["a"]})
        assert read.reply == {"values": {"a": {"value": 555, "unit": None}}}
        device.sub_functions = ("force_listen_only",)
        assert host.command("meter", {"command": "read_counters"}).state == "rejected"
        silenced = host.command("meter", {"command": "diagnostics", "sub_function": "force_listen_only"})
        assert (silenced.state, until(lambda: device.listen_only)) == ("failed", True)


def test_map_warnings_are_logged_once_and_stay_out_of_events(table, caplog):
    rows = "name;table;address;scale;unit\nSensors\ntemperature;input;0;0,1;°C\n"
    device = ModbusDevice(resolve_map(rows), framing="tcp", values={"temperature": 21.7})
    with (
        caplog.at_level(logging.WARNING),
        Bench([device]) as bench,
        running_link(bench.url, table(rows, "cp1252", poll_s=0.02)) as host,
    ):
        until(lambda: len(host.readings("meter")) > 2)
    assert (caplog.text.count("stands alone"), caplog.text.count("is not UTF-8")) == (1, 1)
    reading = host.readings("meter")[0]
    context = host.introductions()["meter"].context | {"request": reading.request.hex()}
    decoded = codec.decode("modbus-tcp", reading.payload, context=context)
    assert (decoded.data["values"], decoded.warnings) == ({"temperature": {"value": 21.7, "unit": "°C"}}, [])


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        ({"command": "wirte"}, "command: must be one of write, read"),
        (write(), "values: must have 1 or more"),
        (write(voltage=1), "voltage: is read-only"),
        (write(setpiont=1), "did you mean 'setpoint'"),
        (write(setpoint=-1), "setpoint: must be 0 to 6553.5"),
        ({"command": "read", "names": ["nothing"]}, "unknown point"),
        ({"command": "write_register", "address": 1, "value": 1, "unit": 2}, "unit: is supplied"),
        ({"command": "write_register", "values": {"mode": 1}}, "values: needs"),
        ({"command": "diagnostics", "sub_function": 3, "value": 0x2100}, "delimiter"),
    ],
)
def test_bad_commands_are_refused_before_anything_is_sent(table, command, fault):
    with pytest.raises(codec.CodecError, match=fault):
        make_link("/dev/ttyUSB0", table()).plan("meter", None, command)


def test_plans_and_schemas(table):
    link = make_link("/dev/ttyUSB0", table(framing=None))
    plan = link.plan("meter", None, write(setpoint=21.55))
    assert (plan.payload[:6].hex(" "), plan.hazard) == ("01 06 00 64 00 d8", None)
    assert plan.warnings == ["setpoint: 21.55 °C is rounded to 21.6 °C"]
    raw = {"command": "write_register", "address": 1, "value": 3}
    assert link.plan("meter", None, raw).hazard
    schemas = link.commands("meter", None)
    jsonschema.validate(raw, schemas["write_register"])
    jsonschema.validate(write(setpoint=1.5, relay=True), schemas["write"])
    assert [*schemas["write"]["properties"]["values"]["properties"]] == [
        "setpoint",
        "limit",
        "mode",
        "relay",
        "lamp",
    ]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"framing": "rtu", "unit": 0}, "unit: must be 1 to 255"),
        ({"map": "no-such-map.csv"}, "cannot read no-such-map.csv"),
        ({"rows": "name,table,address\na,holdnig,1\n"}, "meter.csv: line 2: unknown table"),
        ({"dead_band": {"volatge": 1}}, "did you mean 'voltage'"),
    ],
)
def test_bad_settings_prevent_the_start(table, keys, fault):
    with pytest.raises(ValueError, match=fault):
        make_link("/dev/ttyUSB0", table(**keys))


def test_a_device_can_carry_its_map(table):
    content = {"name": "meter.csv", "base64": base64.encodebytes(METER.encode("utf-16")).decode()}
    device = {"id": "meter", "driver": "modbus", "map_content": content}
    command = {"command": "write", "values": {"setpoint": 21.5}}
    plan = make_link("tcp://127.0.0.1:1", device).plan("meter", None, command)
    assert plan.payload.hex(" ").endswith("06 00 64 00 d7")
    for keys, error in (
        ({"map": table()["map"]}, "either map or map_content"),
        ({"map_content": None}, "map: is required"),
        ({"map_content": content | {"base64": "name,table"}}, "not valid Base64"),
        ({"map_content": content | {"base64": "AAAA" * 240_000}}, "720000 bytes; the limit is 716800"),
    ):
        with pytest.raises(ValueError, match=error):
            make_link("tcp://127.0.0.1:1", device | keys)
