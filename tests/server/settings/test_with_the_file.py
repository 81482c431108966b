"""Stored tables beside the configuration file, in the commands, and when they cannot run."""

import sqlite3
import sys
from contextlib import closing

from tests.support.process import run
from tests.support.sensor import Sensor
from tests.support.settings import METER, SETTINGS, alarms, errors_of, meter, stored
from tests.support.waiting import until


def hook_in_file(url):
    return f'[[outputs]]\nname = "hook"\nkind = "webhook"\nurl = "{url}"\n'


def reload(api, text):
    api.file.write_text(f'data = "data"\nsystem_after_s = 0\n{text}', encoding="utf-8")
    return api.post("/v1/reload")


def test_the_files_tables_are_read_only_and_hide_what_came_from_the_environment(start, tmp_path, monkeypatch):
    monkeypatch.setenv("WORD", "hunter2")
    (tmp_path / "map.csv").write_text("name,address,table,type\nvoltage,0,holding,uint16\n")
    api = start(
        '[[outputs]]\nname = "scada"\nkind = "mqtt"\nurl = "mqtt://127.0.0.1:1999"\nusername = "${WORD}"\n'
        'password = "literal"\n[[links]]\nname = "hall"\nurl = "tcp://127.0.0.1:1999"\n'
        f'[[links.devices]]\nid = "{METER}"\ndriver = "modbus"\nunit = 7\nmap = "map.csv"\n',
        runs=False,
    )
    output = {"name": "scada", "kind": "mqtt", "url": "mqtt://127.0.0.1:1999"}
    assert api.get(f"{SETTINGS}/outputs/scada") == output | {"username": "********", "password": "********"}
    (link,) = api.get(SETTINGS)["links"]
    assert (link["source"], link["table"]["devices"]) == (
        "file",
        [{"id": METER, "driver": "modbus", "unit": 7, "map": str(tmp_path / "map.csv")}],
    )
    for method, path in (("PUT", ""), ("DELETE", ""), ("POST", "/test")):
        refusal = api.call(method, f"{SETTINGS}/outputs/scada{path}", output, status=409)
        assert "is in the configuration file" in refusal["detail"]
    assert errors_of(api, "links", meter())[0].endswith("the link 'hall' of the configuration file")


def test_a_change_does_not_read_the_files_of_the_files_tables_again(start, tmp_path):
    (path := tmp_path / "map.csv").write_text("name,address,table,type\nvoltage,0,holding,uint16\n")
    devices = '[{id = "a", driver = "modbus", map = "map.csv"}]'
    api = start(f'[[links]]\nname = "hall"\nurl = "{meter()["url"]}"\ndevices = {devices}')
    running = api.service.tables.link_owners["hall"]
    path.unlink()
    api.put(f"{SETTINGS}/network_servers/plant", {"kind": "ttn"})
    assert api.service.tables.link_owners["hall"] is running


def test_the_file_wins_a_name_and_the_stored_table_returns_when_it_is_free(start, receiver):
    api = start()
    api.put(f"{SETTINGS}/outputs/hook", {"kind": "webhook", "url": f"{receiver.url}/stored"})
    report = reload(api, hook_in_file(f"{receiver.url}/file"))
    assert (report["outputs"]["changed"], report["has_config_file"]) == (["hook"], True)
    assert "of the configuration file" in until(lambda: alarms(api))["settings/outputs/hook"]
    assert [entry["source"] for entry in api.get(SETTINGS)["outputs"]] == ["file", "store"]
    checked = run("check", api.file)
    assert (checked.returncode, "outputs in the store: hook" in checked.stdout) == (0, True)
    assert "the stored output hook does not run" in checked.stderr

    reload(api, "")
    Sensor(api).send("0104001254")
    assert until(lambda: receiver.requests)[0][0] == "/stored"

    reload(api, hook_in_file(meter()["url"].replace("tcp", "http")))
    Sensor(api, "70b3d5e75e00b001").send("0104001254")
    api.call("DELETE", f"{SETTINGS}/outputs/hook", status=204)
    assert api.get("/v1/outputs")["outputs"][0]["backlog"] >= 1


def test_one_key_turns_it_off_and_nothing_is_lost(start, receiver):
    api, table = start(), {"kind": "webhook", "url": f"{receiver.url}/in"}
    api.put(f"{SETTINGS}/outputs/hook", table)
    api.put(f"{SETTINGS}/outputs/other", table)
    assert reload(api, "stored_settings = false")["outputs"]["removed"] == ["hook", "other"]
    assert api.get(SETTINGS)["enabled"] is False
    assert "turned off" in stored(api)["hook"]["error"]
    for method, path in (("PUT", ""), ("DELETE", ""), ("POST", "/test")):
        assert "turned off" in api.call(method, f"{SETTINGS}/outputs/hook{path}", table, status=409)["detail"]
    Sensor(api).send("0104001254")
    api.call("DELETE", "/v1/outputs/other", status=204)
    api.service.watch.step()
    assert (alarms(api), receiver.requests) == ({}, [])
    reload(api, "")
    until(lambda: receiver.requests)
    assert [output["name"] for output in api.get("/v1/outputs")["outputs"]] == ["hook", "other"]


def test_a_missing_extra_or_a_damaged_row_stops_only_its_table(start, tmp_path, monkeypatch):
    api = start(runs=False)
    api.put(f"{SETTINGS}/links/towers", {"url": meter()["url"].replace("tcp://", "mysql://me@") + "/plant"})
    api.put(f"{SETTINGS}/links/hall", meter())
    for name in ("cut", "garbled"):
        api.put(f"{SETTINGS}/outputs/{name}", {"kind": "webhook", "url": "http://127.0.0.1:1999/in"})
    api.service.stop()
    with closing(sqlite3.connect(tmp_path / "data/fieldcodec.db")) as store, store:
        store.execute("UPDATE settings SET shown = '{\"ki' WHERE name = 'cut'")
        store.execute("UPDATE settings SET secret_paths = '[' WHERE name = 'garbled'")
    monkeypatch.setitem(sys.modules, "pymysql", None)
    api = start()
    failing = {"settings/links/towers", "settings/outputs/cut", "settings/outputs/garbled"}
    until(lambda: failing <= set(alarms(api)))
    assert "pip install" in stored(api)["towers"]["error"]
    assert [link["name"] for link in api.get("/v1/links")["links"]] == ["hall"]
    api.call("DELETE", f"{SETTINGS}/outputs/cut", status=204)
    api.put(f"{SETTINGS}/outputs/garbled", {"kind": "webhook", "url": "http://127.0.0.1:1999/in"})
    assert stored(api)["garbled"]["error"] is None


def test_the_command_line_knows_a_stored_link(start):
    api = start()
    api.put(f"{SETTINGS}/links/hall", meter())
    result = run("downlink", METER, "nonsense", "--dry-run", "--config", api.file)
    assert "commands[0]" in result.stderr
    assert "not configured" not in result.stderr
