"""History in, and readings out."""

import csv
import io
import json

import pytest

from integrations import json_records
from server.history import export
from tests.support import bodies
from tests.support.process import run
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, SCALED, Sensor, at, stamp, values


@pytest.fixture
def importing(service, tmp_path):
    def importing(content, *options):
        (tmp_path / "log.json").write_bytes(content.encode() if isinstance(content, str) else content)
        return run("import", tmp_path / "log.json", "--database", service.config.database_url, *options)

    return importing


def uplinks(build, *frames):
    return [build(frame, f_cnt=count, time=at(count)) for count, frame in enumerate(frames, 1)]


@pytest.mark.parametrize("name", ["console-export.json", "storage-export.ndjson"])
def test_the_things_stack_s_exports_and_importing_twice(api, importing, name):
    content = (bodies.SAMPLES / "exports" / name).read_bytes()
    assert importing(content, "--codec", "gd20w").returncode == 0
    devices, events = api.get("/v1/devices"), api.events()
    assert DATA.lower() in [event["hex"] for event in events if event["type"] == "data"]
    assert f"0 frames stored, {len(events)} already" in importing(content, "--codec", "gd20w").stdout
    assert (api.get("/v1/devices"), api.events()) == (devices, events)


def test_chirpstack_s_download_is_scaled_although_the_newest_comes_first(api, importing):
    log = [bodies.chirpstack_join(), *uplinks(bodies.chirpstack_up, IDENTIFICATION, RANGES, DATA)]
    log += [bodies.sample(f"chirpstack/{name}") for name in ("txack", "status", "log", "ack")]
    result = importing(json.dumps(log[::-1], indent=4).encode("utf-16"))
    assert "3 frames stored, 0 already there, 1 joins, 4 other events skipped, 0 refused" in result.stdout
    assert values(api.events()[0]) == SCALED


def test_history_leaves_the_ledger_and_the_present_state_alone(sensor, importing):
    sensor.minute = 100
    (entry,) = sensor.introduce().command({"command": "reset_battery"})
    before = sensor.downlinks()
    status = bodies.chirpstack_up(f"06{entry['transaction_id']:02x}60", f_cnt=8, time=at(200))
    log = [*uplinks(bodies.chirpstack_up, "080963"), status, bodies.chirpstack_join(time=at(201))]
    assert importing(json.dumps(log)).returncode == 0
    assert sensor.downlinks() == before
    assert (sensor.state()["config_id"], sensor.state()["drift"]) == (0, None)


def test_bad_records_are_named_and_the_rest_is_imported(api, importing):
    first, second, timeless = map(json.dumps, uplinks(bodies.ttn_up, DATA, DATA, DATA))
    lines = [
        first,
        first[:80],
        "",
        '{"a": 1}',
        timeless.replace("received_at", "x").replace('"time"', '"y"'),
        second,
    ]
    result = importing("\r\n".join(lines))
    assert (result.returncode, len(api.events())) == (1, 2)
    assert [line.split(": ")[1] for line in result.stderr.splitlines()] == ["line 2", "line 4", "line 5"]


@pytest.mark.parametrize("indent", [None, 2])
def test_records_that_straddle_the_buffer(monkeypatch, indent):
    monkeypatch.setattr(json_records, "_READ_AHEAD", 64)
    objects = [{"n": number, "text": "ü" * (number % 20)} for number in range(300)]
    file = io.BufferedReader(io.BytesIO(json.dumps(objects, indent=indent, ensure_ascii=False).encode()))
    found = list(json_records.read_records(file))
    assert [record.value for record in found] == objects
    assert found[-1].line == (2 + 4 * 299 if indent else 1)


def test_export(service, api, monkeypatch):
    monkeypatch.setattr(export, "_PAGE", 2)
    sensor = Sensor(api, "7030000000000001").introduce()
    sensor.put(name='=HYPERLINK("x")', tags={"zone": "a"})
    for frame in (DATA, "01000209c4", "01000209c5"):
        sensor.send(frame, minute=9)
    Sensor(api).send(DATA, codec="gd20w", minute=20)

    def get(**query):
        return api.request("GET", "/v1/export", params=query).content.decode("utf-8-sig")

    rows = list(csv.DictReader(io.StringIO(get(tag="zone"))))
    assert [row["value"] for row in rows] == ["2.6304", "120020.0", "69.44", "-40.0", "-39.988"]
    assert (rows[3]["unit"], rows[3]["time"]) == ("°C", stamp(9))
    assert (rows[0]["name"], rows[0]["device"]) == ('\'=HYPERLINK("x")', "70-30-00-00-00-00-00-01")
    assert ";-39,988;" in get(format="csv-semicolon", device=sensor.id)

    lines = get(format="jsonl", **{"from": stamp(10)})
    assert next((row["value"], row["percent"]) for row in map(json.loads, lines.splitlines())) == (
        None,
        21.92,
    )
    store = ("--database", service.config.database_url)
    assert run("export", "--format", "jsonl", "--from", stamp(10), *store).stdout == lines
    api.get("/v1/export?device=nobody", status=404)
