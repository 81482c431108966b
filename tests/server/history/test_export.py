"""The export's two layouts."""

import csv
import json

import pytest

from server.base import clock
from server.history import wide_table
from tests.support.meter_history import PolledMeter
from tests.support.process import run
from tests.support.scripts import decoder, giving
from tests.support.sensor import DATA

START = clock.parse("2026-03-10T09:50:00.250Z")


def lines(api, **query):
    reply = api.request("GET", "/v1/export", params={"layout": "wide"} | query)
    assert reply.status_code == 200, reply.text
    return reply.content.decode("utf-8-sig").splitlines()


def scripted(sensor, script):
    sensor.api.put("/v1/codecs/own", {"script": script})
    sensor.put(codec="own")
    return sensor


def test_the_blocks_of_one_poll_share_a_row(api, service):
    meter = PolledMeter(service.store, blocks=2)
    meter.poll(START, [230.5, -1.5]).poll(START + clock.SECOND, [231, float("nan")]).commit()
    assert lines(api) == [
        "time,device,name,p0,p1",
        "2026-03-10 09:50:00,meter-1,,230.5,-1.5",
        "2026-03-10 09:50:01,meter-1,,231.0,",
    ]
    assert lines(api, format="csv-semicolon", units=True)[:2] == [
        "time;device;name;p0 [V];p1 [V]",
        "2026-03-10 09:50:00;meter-1;;230,5;-1,5",
    ]
    assert json.loads(lines(api, format="jsonl")[0]) == {
        "time": "2026-03-10T09:50:00.250000Z",
        "device": "meter-1",
        "name": None,
        "p0": 230.5,
        "p1": -1.5,
    }
    # A range that begins within a poll does not shift the later rows.
    assert lines(api, **{"from": "2026-03-10T09:50:00.260Z"})[1:] == [
        "2026-03-10 09:50:00,meter-1,,,-1.5",
        "2026-03-10 09:50:01,meter-1,,231.0,",
    ]


def test_rows_within_one_second_get_milliseconds(api, service):
    PolledMeter(service.store).poll(START, [1, 2]).poll(START + 750_000 - 1000, [3, 4]).commit()
    assert [line[:23] for line in lines(api)[1:]] == ["2026-03-10 09:50:00.250", "2026-03-10 09:50:00.999"]


def test_a_column_never_mixes_units_or_text_with_numbers(api, sensor):
    script = """var level = [{value: 2, unit: 'm'}, {value: 200, unit: 'cm'}, {value: null}][b[0]];
        return {data: {level: level, t: b[0] == 1 ? '=1+1' : -4.5, on: b[0] == 1, time: 7}};"""
    scripted(sensor, decoder(script))
    for frame in ("00", "01", "02"):
        sensor.send(frame)
    assert [row[3:] for row in csv.reader(lines(api, network=False))] == [
        ["level.value [cm]", "level.value [m]", "on", "t", "t [text]", "time [value]"],
        ["", "2", "0", "-4.5", "", "7"],
        ["200", "", "1", "", "'=1+1", "7"],
        ["", "", "0", "-4.5", "", "7"],
    ]


def test_a_channel_without_a_range_is_given_in_percent(api, sensor):
    sensor.send(DATA, codec="gd20w")
    (row,) = csv.DictReader(lines(api))
    assert (row["channel_0 [% of range]"], "channel_0" in row) == ("21.92", False)


@pytest.mark.parametrize(("style", "expected"), [("csv", "-4.5"), ("csv-semicolon", "-4,5")])
def test_a_negative_number_is_a_number_in_the_long_layout(api, sensor, style, expected):
    scripted(sensor, giving("{a: -4.5, b: -3, c: '-x'}")).send("00")
    rows = csv.DictReader(lines(api, layout="long", format=style), delimiter=";" if "," in expected else ",")
    assert [row["value"] for row in rows] == [expected, "-3", "'-x"]


def test_the_network_servers_readings_are_in_the_wide_layout_or_on_request(api, sensor):
    sensor.introduce().send(DATA)
    queries = [{"layout": "long"}, {"layout": "long", "network": True}, {}, {"network": False}]
    assert ["lorawan.rssi" in "".join(lines(api, **query)) for query in queries] == [False, True, True, False]


def test_a_refusal_comes_before_the_file(api, service, monkeypatch):
    PolledMeter(service.store, points=4).poll(START, [1, 2, 3, 4]).commit()
    monkeypatch.setattr(wide_table, "MAX_COLUMNS", 3)
    assert "more than 3 columns" in api.get("/v1/export?layout=wide", status=400)["errors"][0]
    api.get("/v1/export?layout=wide&device=other", status=404)


def test_the_command_writes_the_same_file(api, service, store_settings, tmp_path):
    PolledMeter(service.store).poll(START, [1, 2]).commit()
    key = "database" if "database" in store_settings else "data"
    file = tmp_path / "wide.csv"
    command = ("export", f"--{key}", store_settings[key], "--layout", "wide", "--units", "-o", file)
    assert run(*command).returncode == 0
    assert run(*command, "--device", "other").returncode != 0
    assert file.read_text("utf-8-sig").splitlines() == lines(api, units=True)
    assert run(*command, "--format", "jsonl", "--tag", "none").returncode == 0
    assert file.read_bytes() == b""
