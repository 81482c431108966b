import json

import pytest

from tests.support.process import run
from tests.support.scripts import (
    ENCODER_FILE,
    TANK,
    TANK_FRAME,
    chirpstack_catalogue,
    giving,
    ttn_catalogue,
    write,
)
from tests.support.sensor import Sensor


@pytest.mark.parametrize(("make", "count"), [(ttn_catalogue, 3), (chirpstack_catalogue, 1)])
def test_a_catalogues_examples_pass(tmp_path, make, count):
    result = run("codec", "test", make(tmp_path))
    assert (result.returncode, result.stdout.partition(" (")[0]) == (0, f"{count} of {count} examples passed")


def test_each_failure_is_reported_with_its_location_and_cause(tmp_path):
    write(
        ttn_catalogue(tmp_path),
        {"vendor/acme/th1.js": giving("{celsius: b[0]}"), "vendor/acme/bad.yaml": "uplinkDecoder: ["},
    )
    result = run("codec", "test", tmp_path / "vendor/acme")
    unreadable, failed, total = result.stdout.splitlines()
    assert (result.returncode, unreadable.partition(":")[0]) == (1, "UNREADABLE vendor/acme/bad.yaml")
    assert (
        failed
        == "FAILED vendor/acme/th1-codec.yaml, uplinkDecoder 1 (warm): data.celsius: expected 21.5, got 43"
    )
    assert total == "2 of 3 examples passed (66.7 %); 1 failed; 1 files could not be used"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_script_can_be_added_in_any_common_encoding(tmp_path, encoding):
    (tmp_path / "a.js").write_bytes(giving("{unit: '°C'}").replace("\n", "\r\n").encode(encoding))
    assert run("codec", "add", "own", "a.js", cwd=tmp_path).returncode == 0
    assert json.loads(run("decode", "own", "00", cwd=tmp_path).stdout)["data"] == {"unit": "°C"}


def test_from_a_trial_to_a_backup(process, tmp_path):
    def codec(*arguments):
        result = run("codec", *arguments, "--data", process.data, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout

    sensor = Sensor(process.start())
    sensor.send(TANK_FRAME, f_port=10)
    write(tmp_path, {"tank.js": TANK, "mended.js": TANK.replace("/ 50", "/ 100")})
    assert json.loads(codec("add", "tank", "tank.js", "--try", sensor.id))["data"]["distance"] == 300
    assert "tank" not in codec("list")
    codec("add", "tank", "tank.js", "--unit", "distance=cm")
    sensor.put(codec="tank")
    codec("add", "tank", "mended.js", "--redecode")
    assert sensor.events()[0]["values"]["battery"] == {"value": 1.8, "unit": "V"}
    assert run("backup", "copy.db", "--data", process.data, cwd=tmp_path).returncode == 0
    codec("remove", "tank")
    assert "tank" not in codec("list")
    listed = run("codec", "list", "--database", f"sqlite:///{tmp_path}/copy.db").stdout
    assert listed.splitlines()[-1].split() == ["tank", "tank", "operator", "2", "1"]


def test_suggested_rules_and_an_encoder_file_can_be_stored(process, tmp_path):
    def codec(*arguments):
        return run("codec", *arguments, "--data", process.data, cwd=tmp_path)

    api = process.start()
    sensor = Sensor(api)
    sensor.send("7fff")
    write(tmp_path, {"a.js": giving("{t: (b[0] << 8 | b[1]) / 100}"), "b.js": ENCODER_FILE, "bad.json": "{"})
    assert '"invalid": [327.67]' in codec("add", "own", "a.js", "--try", sensor.id).stderr
    codec("add", "own", "a.js", "--encoder", "b.js")
    sensor.put(codec="own")
    write(tmp_path, {"rules.json": codec("rules", "own", "--suggest", sensor.id).stdout})
    assert "bad.json: invalid JSON" in codec("add", "own", "--rules", "bad.json").stderr
    codec("add", "own", "--rules", "rules.json", "--redecode")
    assert (sensor.events()[0]["values"]["t"]["value"], api.get("/v1/codecs/own")["can_encode"]) == (
        None,
        True,
    )
    assert "had an encoder" in codec("add", "own", "--no-encoder", "--redecode").stderr


def test_check_knows_the_stores_scripts(tmp_path):
    write(
        tmp_path, {"tank.js": TANK, "c.toml": '[[network_servers]]\nname = "a"\nkind = "rak"\ncodec = "tank"'}
    )
    assert "network_servers[0].codec: 'tank' is not a codec" in run("check", "c.toml", cwd=tmp_path).stderr
    run("codec", "add", "tank", "tank.js", cwd=tmp_path)
    assert run("check", "c.toml", cwd=tmp_path).returncode == 0
