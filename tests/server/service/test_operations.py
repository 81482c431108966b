"""Metrics, logs, checking, backup, copying, and the store of the first release."""

import json
import shutil
from contextlib import closing
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.load import Load
from tests.support.ports import free_port
from tests.support.process import run
from tests.support.sensor import DATA, SCALED, Sensor, values
from tests.support.waiting import until

FIXTURE = Path(__file__).parents[2] / "fixtures/store-0.1.db"


def dead_output():
    return f'[[outputs]]\nname = "historian"\nkind = "webhook"\nurl = "http://127.0.0.1:{free_port()}/in"\n'


def test_metrics_and_the_log(process):
    api = process.start(config=dead_output())
    sensor = Sensor(api).introduce()
    for frame, count in [(DATA, 7), (DATA, 7), ("ff", 8)]:
        sensor.send(frame, f_cnt=count)
    until(lambda: '"warning"' in process.output)
    families = text_string_to_metric_families(api.request("GET", "/metrics").text)
    found = {
        (sample.name[11:], *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }
    expected = {
        ("frames_total", "gd20w", "data"): 1,
        ("decode_errors_total",): 1,
        ("repeats_total",): 1,
        ("ingest_lag_seconds_count",): 4,
        ("output_backlog", "historian"): 4,
        ("store_up",): 1,
    }
    assert {key: found[key] for key in expected} == expected
    lines = [json.loads(line) for line in process.output.splitlines() if not line.startswith("Listening")]
    assert any(line["level"] == "warning" and "historian" in line["message"] for line in lines)


def test_check_reports_an_error_and_creates_no_store(tmp_path):
    (tmp_path / "good.toml").write_text(dead_output())
    (tmp_path / "bad.toml").write_text(dead_output() + "retries = 3")
    assert "outputs: historian" in run("check", "good.toml", cwd=tmp_path).stdout
    bad = run("check", "--config", "bad.toml", cwd=tmp_path)
    assert (bad.returncode, "outputs[0].retries" in bad.stderr) == (1, True)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_backup_under_load_restores_all_that_was_acknowledged_before(process, store_settings, tmp_path):
    process.database = store_settings.get("database")
    store = ("--database", Config(**store_settings).database_url)
    api = process.start(config=dead_output())
    with Load(api.url, devices=2) as load:
        load.wait_for(50)
        acknowledged = set(load.acknowledged)
        assert run("backup", tmp_path / "backup.db", *store).returncode == 0
    assert "never overwrites" in run("backup", tmp_path / "backup.db", *store).stderr
    assert "not empty" in run("restore", tmp_path / "backup.db", *store).stderr
    process.stop()

    process.database, process.data = None, tmp_path / "restored"
    assert run("restore", tmp_path / "backup.db", "--data", process.data).returncode == 0
    api = process.start(config=dead_output())
    stored = {(device, event["fCnt"]) for device in load.devices for event in api.events(device)}
    assert acknowledged <= stored
    assert api.get("/v1/outputs")["outputs"][0]["backlog"] == len(stored)


def test_the_first_release_s_store_opens_whole_and_copies_to_postgresql(tmp_path, postgresql_url):
    copied = f"sqlite:///{shutil.copyfile(FIXTURE, tmp_path / 'old.db')}"
    assert run("copy", postgresql_url, "--database", copied).returncode == 0
    for url in (copied, postgresql_url):
        with closing((service := Service(Config(database=url), ADMIN)).store):
            api = Api.in_process(service)
            sensor = Sensor(api)
            assert values(sensor.events()[2]) == SCALED
            assert (sensor.device()["name"], sensor.states()) == ("Bay 1", ["applied", "waiting"])
            assert [
                (output["backlog"], output["set_aside"]) for output in api.get("/v1/outputs")["outputs"]
            ] == [(3, 1)]
            assert [token["name"] for token in api.get("/v1/tokens")["tokens"]] == ["ingest"]
            assert sensor.send(DATA, minute=99, f_cnt=99)["event"] == 5
            assert values(sensor.events()[-1]) == SCALED
            assert api.get(f"/v1/devices/{sensor.id}/series")["series"][0]["values"] == [2.6304] * 2
