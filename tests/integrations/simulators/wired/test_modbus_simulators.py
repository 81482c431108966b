"""The expected frames are examples from the Modbus specification and the WPMZ and DL2200 manuals."""

import subprocess

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

import codec
from codec.registers import resolve_map
from integrations.simulators.wired import dl2200, modbus, wpmz
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.dl2200 import ModbusLogger, WiscoLogger
from integrations.simulators.wired.modbus import ModbusDevice
from integrations.simulators.wired.wpmz import Wpmz
from tests.support.programs import find_program

METER = modbus.SIMULATORS["modbus"]


def ask(device, pdu):
    """Send a PDU in TCP framing, and return the reply's PDU as hex, or None."""
    body = bytes.fromhex("01" + pdu)
    replies = device.answer(bytes.fromhex("1501 0000 00") + bytes([len(body)]) + body, 0)
    assert all(reply.startswith(b"\x15\x01") for reply in replies)
    return replies[0][7:].hex(" ") if replies else None


@pytest.mark.parametrize(
    ("request_pdu", "reply"),
    [
        ("04 0004 0001", "04 02 00 d9"),
        ("04 0000 0002", "04 04 43 66 00 00"),
        ("06 0064 0003", "06 00 64 00 03"),
        ("05 0000 ff00", "05 00 00 ff 00"),
        ("0f 0000 0001 01 01", "0f 00 00 00 01"),
        ("08 0000 a537", "08 00 00 a5 37"),
        ("01 04a1 0001", "81 02"),
        ("04 0004 0002", "84 02"),
        ("03 ffff 0002", "83 02"),
        ("03 0064 0000", "83 03"),
        ("03 0064 007e", "83 03"),
        ("05 0000 1234", "85 03"),
        ("08 000b 0001", "88 03"),
        ("08 0013 0000", "88 01"),
        ("41", "c1 01"),
    ],
)
def test_answers_as_the_specification_says(request_pdu, reply):
    assert ask(METER()[0], request_pdu) == reply


def test_counters_and_listen_only_mode():
    (meter,) = METER()
    meter.refused["input", 4] = "server_device_busy"
    assert [ask(meter, "04 0004 0001"), ask(meter, "03 0064 0001")] == ["84 06", "03 02 00 c8"]
    assert ask(meter, "0b") == "0b 00 00 00 01"
    assert [ask(meter, f"08 00{sub} 0000")[-2:] for sub in ("0b", "0d", "11", "10")] == [
        "04",
        "01",
        "01",
        "00",
    ]
    assert [ask(meter, pdu) for pdu in ("08 0004 0000", "06 0064 0001", "08 0001 ff00")] == [None] * 3
    assert meter.value("setpoint") == 20
    assert ask(meter, "0c") == "0c 08 00 00 00 00 00 01 80 00"


def test_a_broadcast_is_executed_by_all_units_and_answered_by_none():
    meters = METER(framing="rtu", units=2)
    frame = codec.encode("modbus-rtu", {"unit": 0, "function": "write_register", "address": 100, "value": 55})
    assert [(meter.answer(frame, 0), meter.value("setpoint")) for meter in meters] == [([], 5.5)] * 2


def test_fields_share_a_register_and_read_only_registers_refuse_writes():
    rows = "name,table,address,bit,access\na,holding,0,0,rw\nb,holding,0,3,rw\nc,holding,1,,r"
    device = ModbusDevice(resolve_map(rows), framing="tcp", values={"a": True})
    device.set({"b": True})
    assert ask(device, "10 0000 0002 04 0000 0001") == "90 02"
    assert ask(device, "03 0000 0002") == "03 04 00 09 00 00"


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_mbpoll_reads_and_writes(framing):
    (meter,) = METER(framing=framing)
    with Bench([meter], pty=framing == "rtu") as bench:
        line = ["-p", str(bench.port), "127.0.0.1"] if framing == "tcp" else ["-P", "none", bench.url]

        def mbpoll(options, *values):
            command = [find_program("mbpoll"), "-m", framing, "-0", "-1", "-o", "10", *options.split(), *line]
            done = subprocess.run([*command, *values], capture_output=True, text=True, timeout=30)
            return " ".join((done.stdout + done.stderr).split())

        assert "[0]: 230 [2]: 4.5" in mbpoll("-t 3:float -B -r 0 -c 2")
        assert "[100]: 200" in mbpoll("-t 4 -r 100")
        assert "Illegal data address" in mbpoll("-t 4 -r 7")
        mbpoll("-t 4 -r 100", "355")
        mbpoll("-t 0 -r 0", "1")
        assert (meter.value("setpoint"), meter.value("relay")) == (35.5, True)


def test_pymodbus_reads_and_writes_the_dl2200_in_ascii():
    logger = ModbusLogger(15)
    logger.set({"ai1": 12.5})
    with (
        Bench([logger]) as bench,
        ModbusTcpClient("127.0.0.1", port=bench.port, framer=FramerType.ASCII, timeout=10) as client,
    ):
        assert client.read_input_registers(0, count=2, device_id=15).registers == [0x4148, 0]
        client.write_coils(0, [False, True, True, False], device_id=15)
        assert client.read_coils(0, count=4, device_id=15).bits[:4] == [False, True, True, False]
        assert client.read_holding_registers(0, device_id=15).exception_code == 1


@pytest.mark.parametrize(
    ("request_frame", "reply"),
    [
        ("01 04 01 91 00 02 21 DA", "01 04 04 00 01 E2 40 E3 14"),
        ("01 10 03 E8 00 02 04 00 01 00 01 78 B1", "01 10 03 E8 00 02 C1 B8"),
        ("01 10 0B C2 00 01 02 00 01 CD B2", "01 10 0B C2 00 01 A2 11"),
        ("01 10 0B B8 00 02 04 00 00 00 00 8A 4D", "01 10 0B B8 00 02 C3 C9"),
        ("01 08 00 00 55 AA 5F 24", "01 08 00 00 55 AA 5F 24"),
        ("01 01 00 13 00 13 8C 02", "01 81 01 81 90"),
    ],
)
def test_the_wpmz_replays_its_manual(request_frame, reply):
    assert Wpmz().answer(bytes.fromhex(request_frame), 0) == [bytes.fromhex(reply)]


def test_the_dl2200_replays_its_manual():
    logger = WiscoLogger(11, decimal_station=True)
    for line, reply in [
        ("#11RDI", "DI>0010"),
        ("#11RCT", "CT>15.8"),
        ("#11WDO= 0,1,1,0", "DO>OK"),
        ("#11XYZ", "ERR=1"),
        ("#11WDO=0,1,2,0", "ERR=3"),
        ("#11WDO=0,11,0", "ERR=4"),
        ("#11WDO=0,1", "ERR=6"),
        ("#11RDO", "DO>0110"),
    ]:
        assert logger.answer(f"{line}\r".encode(), 0) == [f"{reply}\r".encode()]
    assert logger.answer(b"#12RDI\r", 0) == []
    assert logger.answer(b"#11RAL\r", 0)[0].endswith(b",43.5;DI,0,0,1,0;DO,0,1,1,0;CT,15.8;\r")


@pytest.mark.parametrize(
    ("simulator", "frame"),
    [
        (METER, bytes.fromhex("0001 0000 0006 01 04 0000 0005")),
        (wpmz.SIMULATORS["wpmz"], bytes.fromhex("01 04 01 91 00 02 21 DA")),
        (dl2200.SIMULATORS["dl2200"], b"#01RAL\r"),
    ],
)
def test_values_change_only_when_lively(simulator, frame):
    for lively in (False, True):
        (device,) = simulator(lively=lively)
        assert (device.answer(frame, 1000) != device.answer(frame, 1005)) == lively
