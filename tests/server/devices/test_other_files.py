"""Device lists and logs as people and servers write them."""

import gzip
import json
import subprocess

import pytest
from click.testing import CliRunner

from server.cli import main
from tests.support.process import FIELDCODEC
from tests.support.workbooks import workbook

EUI = "70B3D5E75E00B00C"
KEY = "2B7E151628AED2A6ABF7158809CF4F3C"
TTN_DEVICE = {
    "ids": {"device_id": "bay-1", "dev_eui": EUI},
    "name": "Bay 1",
    "root_keys": {"app_key": {"key": KEY}},
}
RXPK = 'JSON up: {"rxpk":[{"stat":1,"data":"QPF9vkkAAgABlUN4disR/w0="},{"stat":-1,"data":"AAAA"}]}'


@pytest.mark.parametrize(
    ("content", "query", "name"),
    [
        (
            f"id;dev_eui;join_eui;name;app_key\nbay-1;{EUI};0000000000000001;Bay 1;{KEY}\n".encode(),
            {},
            "Bay 1",
        ),
        (json.dumps([TTN_DEVICE], indent=2).encode("utf-16"), {}, "Bay 1"),
        (json.dumps({"end_devices": [TTN_DEVICE]}).encode(), {}, "Bay 1"),
        (workbook(Old=[["id"], ["x"]], New=[["ID", "Name"], [EUI, "Bay 1"]]), {"sheet": "New"}, "Bay 1"),
        (f"[Hall 1]\nid,name\n{EUI},Bay 1\n".encode(), {}, "Bay 1"),
        (f"id;name\n{EUI};Měřič tlaku\n".encode("cp1250"), {}, "Měřič tlaku"),
        (f"id,name\n{EUI},แรงดัน\n".encode("cp874"), {}, "แรงดัน"),
        (f"id,name\n{EUI},อุณหภูมิ\n".encode("cp874"), {"encoding": "windows-874"}, "อุณหภูมิ"),
        (f"id,name\n{''.join(chr(ord(digit) + 0xFEE0) for digit in EUI)},Bay 1\n".encode(), {}, "Bay 1"),
    ],
)
def test_a_device_list(api, content, query, name):
    report = api.post("/v1/devices/import", data=content, params=query)
    assert ([device["id"] for device in report["added"]], report["refused"]) == ([EUI.lower()], [])
    assert api.device(EUI)["name"] == name
    assert KEY not in json.dumps([report, api.device(EUI)])


@pytest.mark.parametrize("last", ["Summe", "Yhteensa"])
def test_mistyped_rows_are_reported_with_their_line_numbers(api, last):
    text = f"id,name,tags\n{EUI},a,site=north;bay=1\n"
    text += f"7OB3D5E75E00A002,b,\n70B3D5E75E00A003,c,note=a;b\n{last},,\n"
    report = api.post("/v1/devices/import", data=text)
    assert [row["line"] for row in report["refused"]] == [2, 3, 5]
    assert "write | between tags" in report["refused"][0]["errors"][0]


def test_one_bad_file_does_not_stop_the_others(tmp_path):
    uplink = {
        "devEUI": "cLPV514AsAs=",
        "fCnt": 7,
        "fPort": 1,
        "data": "AQQAElQ=",
        "publishedAt": "2026-03-01T10:00:00Z",
    }
    files = {
        "bad.csv": "colour\nred\n",
        "gateway.log": f"INFO: Received pkt\n{RXPK}\n",
        "v3.json": json.dumps([{"type": "up", "payload": uplink}, {"type": "status", "payload": {}}]),
        "ttn.json": json.dumps([TTN_DEVICE]),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    paths = [str(tmp_path / name) for name in ("missing.csv", *files)]
    result = CliRunner().invoke(main, ["import", "--data", str(tmp_path / "data"), *paths])
    assert result.exit_code == 1
    for said in (
        "missing.csv: No such file",
        "bad.csv: no header",
        "decode lorawan",
        "v3.json: 1 frames stored",
        "ttn.json: 1 added",
    ):
        assert said in result.output


def test_a_packet_forwarders_log():
    log = f"INFO: Received pkt from mote: 49BE7DF1 (fcnt=2)\n{RXPK}\n"
    log += '##### END #####\nJSON up: {"stat":{"rxnb":1}}\n'
    command = [FIELDCODEC, "decode", "lorawan"]
    data = json.loads(subprocess.run(command, input=log, capture_output=True, text=True, check=True).stdout)[
        "data"
    ]
    assert (data["dev_addr"], data["f_cnt"]) == ("49be7df1", 2)
    assert (
        "line 1: "
        in subprocess.run(command, input=RXPK[:40], capture_output=True, text=True, check=False).stderr
    )


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize(
    ("row", "column"),
    [
        ([EUI, "#N/A", ""], "name"),
        ([EUI, "", "#N/A"], "tags"),
        ([EUI, "", "bay=#NV"], "tags"),
        (["#REF!"], "id"),
    ],
)
def test_an_error_cell_changes_nothing(api, as_workbook, row, column):
    api.post("/v1/devices/import", data=f"id,name,tags\n{EUI},Bay 1,bay=1")
    rows = [["id", "name", "tags"], row]
    content = workbook(Sheet=rows) if as_workbook else "\n".join(map(",".join, rows))
    (refused,) = api.post("/v1/devices/import", data=content)["refused"]
    assert refused["line"] == 2
    assert refused["errors"][0].startswith(f"{column}: '#")
    assert "spreadsheet's error" in refused["errors"][0]
    assert (api.device(EUI)["name"], api.device(EUI)["tags"]) == ("Bay 1", {"bay": "1"})


def as_percentage(sheet):
    sheet["B2"].number_format = "0.0%"


@pytest.mark.parametrize(
    "content",
    [
        workbook(as_percentage, Sheet=[["id", "permitted_percent_per_year"], [EUI, 0.005]]),
        f"id,permitted_percent_per_year\n{EUI},0.5%".encode(),
        f"id\tpermitted_percent_per_year\n{EUI}\t0,500\xa0%".encode(),
    ],
    ids=["xlsx", "csv", "tabs"],
)
def test_a_percentage_in_a_column_of_percent(api, content):
    assert api.post("/v1/devices/import", data=content)["refused"] == []
    assert api.device(EUI)["compartment"] == {"permitted_percent_per_year": 0.5}


def test_a_percentage_in_another_column_is_refused(api):
    (refused,) = api.post("/v1/devices/import", data=f"id,gas_kg\n{EUI},5%")["refused"]
    assert refused["errors"] == ["gas_kg: '5%' is not a number"]


@pytest.mark.parametrize(
    ("command", "content", "message"),
    [
        ("import FILE --data DATA", b"id:\n  - a\n", "this is YAML, not a CSV file"),
        ("import FILE --data DATA", gzip.compress(b"[]"), "this is a gzip archive"),
        ("restore FILE --data DATA", gzip.compress(b""), "it is a gzip archive"),
        ("check --config FILE", b"listen: here\ndata: there\n", "this is YAML, not a TOML file"),
        ("check --config FILE", "data =\xa0'x'".encode(), "the character there is NO-BREAK SPACE"),
        ("check --config FILE", "data = \u201cx\u201d".encode(), "is LEFT DOUBLE QUOTATION MARK"),
        ("import FILE --data DATA", b'// Hall 1\n{"result": {}}', "line 1: expected a JSON object"),
        ("codec add x FILE --data DATA", b"<!DOCTYPE html>\n<html>", "this is an HTML page, not JavaScript"),
        ("codec add x --rules FILE --data DATA", b"values:\n  a: {}\n", "this is YAML, not JSON"),
        ("decode modbus-rtu 00 --context @FILE", b"<a><b/></a>", "this is XML, not JSON"),
    ],
)
def test_a_command_names_a_file_in_another_format(tmp_path, command, content, message):
    (file := tmp_path / "file").write_bytes(content)
    words = [word.replace("FILE", str(file)).replace("DATA", str(tmp_path)) for word in command.split()]
    result = CliRunner().invoke(main, words)
    assert result.exit_code
    assert message in result.output
