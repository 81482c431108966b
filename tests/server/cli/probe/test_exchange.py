"""`fieldcodec probe read` and `send`, in their own process, against pymodbus and the bench."""

import json
import socket

import pytest
import serial

from integrations.simulators.wired.catalogue import simulators
from integrations.simulators.wired.wdt03 import Wdt03
from integrations.simulators.wired.wpmz import Wpmz
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.process import run
from tests.support.waiting import until

#: 123456.0 as a binary32 is 47 F1 20 00.
LOW_WORD_FIRST = [0x2000, 0x47F1]
READ = "modbus-rtu input 0x191 2"


def probe(verb, url, words, *more):
    patience = [] if "--timeout" in words else ["--timeout", 20]
    return run("probe", verb, url, *words.split(), *more, *patience)


def rows(result):
    assert result.returncode == 0, result.stderr
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def report(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def failure(result):
    assert result.returncode == 1, result.stdout + result.stderr
    return result.stderr


class Parrot(Wpmz):
    """A device that answers every Modbus RTU request with the same bytes."""

    def __init__(self, answer):
        super().__init__(1, False)
        self._answer = answer

    def answer(self, frame, now):
        return [self._answer]


@pytest.mark.parametrize(("framing", "on_pty"), [("tcp", False), ("rtu", True), ("ascii", False)])
def test_a_pair_of_registers_is_shown_in_all_four_orders(tmp_path, framing, on_pty):
    device = pymodbus_device(7, holding={10: LOW_WORD_FIRST})
    with pymodbus_server([device], framing, tmp_path if on_pty else None) as server:
        shown = rows(probe("read", server.url, f"modbus-{framing} holding 10 2 --unit 7"))
    assert [line.split()[0] for line in shown if line.startswith("Re")] == ["Request:", "Reply"]
    assert shown[-3] == f"10 CDAB 123456.0 {0x47F12000} {0x47F12000}"
    assert [line.split()[1::2] for line in shown[-4:]] == [
        [order, str(value)]
        for order, value in (
            ("ABCD", 0x200047F1),
            ("CDAB", 0x47F12000),
            ("BADC", 0x0020F147),
            ("DCBA", 0xF1470020),
        )
    ]


def test_pymodbus_is_written_only_with_the_flag_and_its_exception_is_named():
    with pymodbus_server([pymodbus_device(1, holding={0: [5, 6]})], "tcp") as server:
        write = "modbus-tcp write_registers address=0 registers=[7,8] --unit 1"
        assert "give --write" in failure(probe("send", server.url, write))
        assert server.holds(1, 3, 0, 2) == [5, 6]
        rows(probe("send", server.url, write, "--write"))
        assert server.holds(1, 3, 0, 2) == [7, 8]
        refused = failure(probe("read", server.url, "modbus-tcp holding 40001"))
    assert "the device refused: exception 2 (illegal_data_address)" in refused
    assert "a manual's 40001 is address 0" in refused


def test_the_wpmz_manuals_read_is_explained_with_its_map(serve):
    meter = Parrot(bytes.fromhex("01 04 04 0001 e240 e314"))
    shown = rows(probe("read", serve([meter], pty=True).url, READ, "--map", "wpmz"))
    assert shown[0] == "Request: 01 04 01 91 00 02 21 da"
    assert any("pulse_a_instantaneous" in line and "123456" in line for line in shown)


@pytest.mark.parametrize(
    ("words", "sent"),
    [
        ("read_name", b"$01M\r"),
        ("--text $01M", b"$01M\r"),
        ("--hex 2430314d0d", b"$01M\r"),
        ('{"command":"read_name","address":1} --checksum', b"$01MD2\r"),
    ],
)
def test_a_command_is_given_by_name_or_raw(serve, words, sent):
    bench = serve([Wdt03(checksum="--checksum" in words)], pty=True)
    assert report(probe("send", bench.url, f"dcon {words} --json"))["reply"]["data"]["name"] == "WDT-03"
    assert [each.frame for each in bench.received] == [sent]


def test_a_card_gets_a_new_address(serve):
    bench = serve([Wdt03()])
    words = "dcon set_configuration new_address=2 baud=9600 checksum_enabled=false --unit 1 --write"
    rows(probe("send", bench.url, words))
    assert (bench.received[0].frame, bench.sent[0].frame) == (b"%0102400600\r", b"!02\r")


def test_a_logger_takes_its_station_in_decimal(serve):
    bench = serve(simulators()["dl2200"](station=11, decimal_station=True))
    shown = rows(probe("send", bench.url, "wisco read_counter --station 11 --decimal-station"))
    assert shown[0] == r"Request: #11RCT\r"


def test_a_receivers_notification_is_shown_and_not_taken_for_the_reply(serve):
    [receiver] = simulators()["wdpro"]()
    tower = receiver.transmitters[0]
    receiver.notify(tower, 1_700_000_000)
    found = report(
        probe("send", serve([receiver]).url, f"wdpro get_status ieee_address={tower.ieee_address} --json")
    )
    assert (found["reply"]["data"]["type"], found["reply"]["data"]["command"]) == ("response", "get_status")
    [notification] = found["other_frames"]
    assert tower.ieee_address + "2001" in notification


def test_a_request_that_has_no_reply_is_sent_without_waiting(serve):
    bench = serve([Wdt03()], pty=True)
    assert rows(probe("send", bench.url, "dcon host_ok --write"))[-1].startswith("Sent.")
    assert until(lambda: bench.received)[0].frame == b"~**\r"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["modbus-rtu", "--hex", "01 06 0001 0003 980b"], "write_register may change"),
        (["modbus-rtu", "--hex", "01 04 0000 0002 71cb 01 06 0001 0003 980b"], "does not decode"),
        (["modbus-rtu", "diagnostics", "sub_function=clear_counters"], "clear_counters may change"),
        (
            ["modbus-rtu", "write_register", "address=1", "value=3", "--write"],
            "--unit: is required for a write",
        ),
        (["modbus-tcp", "--hex", "0000 0000 0002 01 41"], "the unknown code 65"),
        (["dcon", "--text", "$01M\r#010007"], "does not decode"),
        (["dcon", "read_reset_status"], "read_reset_status may change"),
        (["wisco", "--text", "#01WDO=0,1,1,0"], "write_digital_outputs may change"),
        (["wdpro", "reset_receiver"], "reset_receiver may change"),
        (["dcon"], "The commands are set_configuration, "),
        (["dcon", "read_name", "read_io"], "exactly one command"),
        (["dcon", "read_name", "address=2", "--unit", "3"], "disagrees with --unit"),
        (["dcon", "read_name", "--baud", "7"], "baud: must be"),
        (["wisco", "read_all", "--checksum"], "--checksum cannot be used with wisco"),
        (["modbus-rtu", "--text", "01"], "not a text protocol"),
    ],
)
def test_a_possible_write_or_a_mistyped_request_is_not_sent(serve, words, cause):
    bench = serve([Wdt03()])
    result = run("probe", "send", bench.url, *words)
    assert result.returncode != 0
    assert cause in result.stderr
    assert bench.connections == 0


def test_the_reply_is_found_behind_an_echo_and_noise_and_in_pieces(serve):
    bench = serve([Wpmz(1, False)], pty=True, echo=True, noise=1024, pieces=True)
    found = report(probe("read", bench.url, f"{READ} --json"))
    assert found["reply"]["hex"] == bench.sent[0].frame.hex()
    echo, noise = found["warnings"]
    assert "give --echo" in echo
    assert noise == "1024 bytes of noise came before the reply"


def test_an_echoed_write_gets_a_warning_and_with_the_echo_flag_fails(serve):
    bench = serve([Wpmz(1, False)], pty=True, echo=True, silent=True)
    write = "modbus-rtu write_register address=1000 value=1 --unit 1 --write"
    assert "an adapter's echo would look like it" in probe("send", bench.url, write).stderr
    assert "may have acted" in failure(probe("send", bench.url, f"{write} --echo --timeout 0.2"))
    assert len(until(lambda: len(bench.received) > 1 and bench.received)) == 2


def test_a_timeout_has_hints(serve):
    bench = serve([Wpmz(2, False)], pty=True, echo=True)
    error = failure(probe("read", bench.url, f"{READ} --baud 19200 --stop-bits 2 --timeout 1"))
    for words in ("no reply within 1 s\n", "--parity", "now 19200 8N2", "give --echo", "probe scan"):
        assert words in error


@pytest.mark.parametrize(
    ("answer", "causes"),
    [
        (bytes.fromhex("01 04 04 0001 e240 14e3"), ["9 bytes came, but no modbus-rtu frame", "swapped"]),
        (b":010400000004F7\r\n", ["they are a frame of modbus-ascii"]),
        (bytes.fromhex("01 83 02 c0f1"), ["does not answer the request: function"]),
    ],
)
def test_bytes_that_are_not_a_reply_are_diagnosed(serve, answer, causes):
    result = probe("read", serve([Parrot(answer)]).url, f"{READ} --timeout 1")
    assert [cause for cause in causes if cause not in failure(result)] == []
    assert "eard: " in result.stdout


def test_a_port_that_is_missing_busy_or_refusing_is_named(serve, tmp_path):
    assert "No such file or directory\nHint: " in failure(probe("read", tmp_path / "ttyUSB0", READ))
    (tmp_path / "file").touch()
    assert "it is not a serial port" in failure(probe("read", tmp_path / "file", READ))
    bench = serve([], pty=True)
    with serial.Serial(bench.url, exclusive=True):
        assert "stop the program that has the port" in failure(probe("read", bench.url, READ))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert f"cannot open {url}: Connection refused" in failure(probe("read", url, READ))
    assert "url: must be tcp://HOST:PORT" in failure(probe("read", "ttyUSB0", READ))
