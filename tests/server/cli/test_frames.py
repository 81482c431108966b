import json
import subprocess

import pytest

from tests.support.process import FIELDCODEC, run
from tests.support.sensor import DATA, SCALED, ranges_with, values

CONTEXT = json.dumps({"channels": [{"channel": 0, "min": 0, "max": 12, "unit": "bar"}]})
GET_CONFIG = '{"transaction_id": 1, "commands": [{"command": "get_main_config"}]}'


@pytest.mark.parametrize("frame", [["0x01", "04", "00", "1254"], ["--base64", "AQQAElQ="]])
def test_decode_prints_json(frame):
    assert values(json.loads(run("decode", "gd20w", *frame, "--context", CONTEXT).stdout)) == SCALED[:1]


def test_decode_does_not_guess_base64():
    result = run("decode", "gd20w", "AQQAElQ=")
    assert (result.returncode, result.stdout) == (1, "")
    assert "base64" in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_decode_reads_lines_and_continues_after_a_bad_one(encoding):
    result = run("decode", "gd20w", stdin="08 00 63\r\n\r\n0800\r\n080050".encode(encoding))
    first, bad, last = map(json.loads, result.stdout.splitlines())
    assert (first["data"]["battery_percent"], last["data"]["battery_percent"]) == (99, 80)
    assert bad["errors"]
    assert (result.returncode, result.stderr[:14]) == (1, "Error: line 3:")


def test_decode_answers_each_line_as_it_comes():
    with subprocess.Popen(
        [FIELDCODEC, "decode", "gd20w"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdin.write(b"080063\n")
        child.stdin.flush()
        assert json.loads(child.stdout.readline())["data"]["type"] == "keep_alive"


def test_encode_takes_an_argument_a_file_or_lines(tmp_path):
    (tmp_path / "get.json").write_text(GET_CONFIG, encoding="utf-16")
    assert run("encode", "gd20w", GET_CONFIG).stdout == "0104\n"
    assert run("encode", "gd20w", "--base64", f"@{tmp_path / 'get.json'}").stdout == "AQQ=\n"
    result = run("encode", "gd20w", stdin=f"{{broken\n{GET_CONFIG}\n")
    assert (result.returncode, result.stdout) == (1, "\n0104\n")


def test_encode_takes_what_decode_printed():
    decoded = run("decode", "gd20w", DATA).stdout
    assert run("encode", "gd20w", "--direction", "uplink", stdin=decoded).stdout == DATA + "\n"


def test_commands_reach_stored_devices(service, sensor):
    store = ("--database", service.config.database_url)
    sensor.introduce().send(DATA)
    assert values(json.loads(run("decode", "gd20w", DATA, "--device", sensor.id, *store).stdout)) == SCALED

    sensor.send(ranges_with(0, 24))
    assert (
        run("redecode", "--all", "--since", "2026-03-11", *store).stdout == f"{sensor.id}: 0 events changed\n"
    )
    assert run("redecode", sensor.id.upper(), *store).returncode == 0
    assert sensor.channel_0() == [(5.2608, 2)]


def test_a_command_does_not_create_a_store_by_mistake(tmp_path):
    assert "there is no store at" in run("redecode", "--all", cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []


def test_explain_prints_an_aligned_table():
    assert run("explain", "gd20w", "0104001254", "--context", CONTEXT).stdout.splitlines() == [
        "offset  length  bytes  field                value",
        "0       1       01     type                 data",
        "1       1       04     config_id            4",
        "2       1       00     readings[0].channel  0",
        "3       2       12 54  readings[0].raw      4692 = 2.6304 bar",
    ]


def test_explain_shows_a_broken_frame_and_fails():
    result = run("explain", "gd20w", "01040012")
    assert result.stdout.splitlines()[-1].split() == ["3", "1", "12", "unread"]
    assert (result.returncode, "at byte 3" in result.stderr) == (1, True)


def test_a_reply_is_read_with_its_request_and_a_map_file(tmp_path):
    (tmp_path / "meter.csv").write_text(
        "Name;Table;Address;Type;Scale\nflow;input;0191H;uint32;0,01\n", "utf-16"
    )
    options = ("--request", "01 04 01 91 00 02 21 DA", "--map", tmp_path / "meter.csv")
    result = run("decode", "modbus-rtu", "01 04 04 00 01 E2 40 E3 14", *options)
    assert json.loads(result.stdout)["data"]["values"]["flow"]["value"] == 1234.56


def test_text_protocols_are_typed_and_printed_as_text():
    decoded = run("decode", "wisco", "--direction", "downlink", "--text", "#11WDO= 0,1,1,0").stdout
    assert run("encode", "wisco", "--text", stdin=decoded).stdout == "#11WDO=0,1,1,0\n"
