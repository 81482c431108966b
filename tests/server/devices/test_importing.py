"""Devices and ranges from a spreadsheet."""

import re

import pytest

from tests.support.description import ROOT
from tests.support.process import run
from tests.support.sensor import DATA

EXAMPLE = ROOT / "examples/devices.csv"
CLEAN = EXAMPLE.read_text(encoding="utf-8")
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = "\r\n".join(["Sensoren 2026;;", "", HEADER.upper().replace(",", ";")]) + "\r\n"
GERMAN += re.sub(r"(\d)\.(\d)", r"\1,\2", "\r\n".join(ROWS).replace(",", ";"))


def post(api, content, status=200, **query):
    content = content.encode() if isinstance(content, str) else content
    return api.post("/v1/devices/import", data=content, params=query, status=status)


def counts(report):
    return [len(report[key]) for key in ("added", "changed", "unchanged", "refused")]


@pytest.mark.parametrize(
    "content", [CLEAN.encode("utf-8-sig"), CLEAN.encode("utf-16"), GERMAN.encode("cp1252")]
)
def test_common_spreadsheet_formats_are_imported(api, content):
    assert counts(post(api, content)) == [2, 0, 0, 0]
    first, second = api.get("/v1/devices")["devices"]
    assert (first["id"], first["tags"], second["name"]) == (
        "70b3d5e75e00a001",
        {"site": "north", "bay": "1"},
        "Übergabe",
    )
    assert [
        (channel["min"], channel["max"], channel["unit"])
        for channel in first["channels"] + second["channels"]
    ] == [
        (0, 12, "bar"),
        (-40, 80, "°C"),
        (0, 62.5, "kg/m³"),
        (-1.013, 11, "bar"),
    ]


def test_a_dry_run_stores_nothing_and_a_second_import_changes_nothing(api, sensor):
    sensor.send(DATA)
    before = api.get("/v1/devices")
    dry = post(api, CLEAN, dry_run="true")
    assert api.get("/v1/devices") == before
    assert dry["changed"][0]["lines"] == [2, 3, 4]
    assert "channel 0: 0 to 12 bar pressure_absolute" in dry["changed"][0]["changes"]
    post(api, CLEAN, dryrun="true", status=400)

    assert post(api, CLEAN) == dry | {"dry_run": False}
    assert sensor.channel_0() == [(2.6304, 2)]
    after = api.get("/v1/devices")
    assert counts(post(api, CLEAN)) == [0, 0, 2, 0]
    assert api.get("/v1/devices") == after


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("7.03E+15,,,,0,0,1,,", "7.03E+15"),
        ('"7,03E+15",,,,0,0,1,,', "spreadsheet"),
        ("11223344556677,,,,0,0,1,,", "leading zeros"),
        ("Total,,,,,,,,", "row of sums"),
        (",,,,1,0,1,,", "id: is missing"),
        ("b,,gd21w,,,,,,", "codec"),
        ("b,,,,6,0,1,,", "channel"),
        ("b,,,,0,5,1,,", "must be below"),
        ("b,,,,0,zero,1,,", "min: 'zero'"),
        ("b,Other,,,,,,,", "name: differs"),
        ("b,,,,5,0,2,,", "earlier row"),
    ],
)
def test_a_bad_row_is_reported_and_only_its_device_is_skipped(api, row, fault):
    report = post(api, f"{CLEAN}b,B,,,5,0,1,,\n{row}\n")
    (refused,) = report["refused"]
    assert refused["line"] == 7
    assert fault in refused["errors"][0]
    assert len(api.get("/v1/devices")["devices"]) == (2 if row.startswith("b") else 3)


def test_a_file_that_cannot_be_read_is_refused_whole(api):
    assert "line 1" in post(api, "id,chanel\na,1", status=422)["detail"]


def test_the_import_command(tmp_path):
    store = ("--data", tmp_path)
    assert "2 added" in run("import", "--dry-run", EXAMPLE, *store).stdout
    assert "2 added" in run("import", EXAMPLE, *store).stdout
    (tmp_path / "bad.csv").write_text("id\n7.03E+15\n")
    result = run("import", EXAMPLE, tmp_path / "bad.csv", *store)
    assert (result.returncode, "2 unchanged" in result.stdout, "bad.csv: line 2" in result.stderr) == (
        1,
        True,
        True,
    )
