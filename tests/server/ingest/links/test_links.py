"""Wired devices through the real service: events, the ledger, outages, crashes and ownership."""

import sqlite3
from contextlib import closing

import pytest

from codec.registers import load_map
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.modbus import ModbusDevice
from tests.support.outages import spool
from tests.support.process import ServiceProcess, run
from tests.support.waiting import until

MAP = (
    "name,table,address,type,order,scale,offset,unit,access\n"
    "voltage,input,0,float32,ABCD,,,V,r\n"
    "setpoint,holding,100,uint16,,0.1,,°C,rw\n"
    "mode,holding,101,uint16,,,,,rw\n"
)
DOWNLINKS = "/v1/devices/meter-1/downlinks"
WRITE_FUNCTIONS = (0x06, 0x10)


@pytest.fixture
def meter(tmp_path):
    (tmp_path / "meter.csv").write_text(MAP, encoding="utf-8")
    return ModbusDevice(
        load_map(MAP.encode(), "meter.csv"), framing="tcp", values={"voltage": 230.5, "setpoint": 20}
    )


@pytest.fixture
def bench(meter):
    with Bench([meter]) as bench:
        yield bench


def configuration(bench, link_keys=""):
    return f"""
        [[links]]
        name = "line-1"
        url = "{bench.url}"
        {link_keys}
        [[links.devices]]
        id = "meter-1"
        driver = "modbus"
        framing = "tcp"
        unit = 1
        map = "meter.csv"
        poll_s = 0.1
    """


def write(**values):
    return {"command": "write", "values": values}


def value(api, name):
    return api.device("meter-1")["state"]["values"].get(name, {}).get("value")


def link(api):
    (status,) = api.get("/v1/links")["links"]
    return status


def states(api):
    return [entry["state"] for entry in api.get(DOWNLINKS)["downlinks"]]


def writes(bench):
    return [record.frame[7:].hex() for record in bench.received if record.frame[7] in WRITE_FUNCTIONS]


def test_readings_are_events_that_a_corrected_map_decodes_again(process, bench):
    api = process.start(config=configuration(bench))
    until(lambda: value(api, "voltage") == 230.5 and value(api, "setpoint") == 20)
    event = next(event for event in api.events("meter-1") if "voltage" in event["data"]["values"])
    assert event["request"].endswith("010400000002")
    assert event["hex"].endswith("01040443668000")
    assert (event["link"], api.device("meter-1")["stale"]) == ("line-1", None)
    assert link(api)["state"] == "connected"

    process.stop()
    (process.folder / "meter.csv").write_text(MAP.replace("ABCD,,,V", "ABCD,0.001,,kV"), encoding="utf-8")
    api = process.start(config=configuration(bench))
    assert run("redecode", "meter-1", "--data", process.data).returncode == 0
    again = next(other for other in api.events("meter-1") if other["id"] == event["id"])
    assert again["revision"] == 2
    assert again["data"]["values"]["voltage"]["value"] == 0.2305


def test_a_command_needs_the_operate_scope_and_is_settled_by_the_reply(process, bench, meter):
    api = process.start(config=configuration(bench))
    assert "write" in api.get("/v1/devices/meter-1/commands")["commands"]
    api.post(DOWNLINKS, {"commands": [write(setpoint=21.5)]}, token=api.new_token("read"), status=403)
    refused = api.post(DOWNLINKS, {"commands": [write(voltage=1)]}, status=422)
    assert "voltage" in refused["detail"]
    (dry,) = api.post(DOWNLINKS, {"commands": [write(setpoint=21.5)], "dry_run": True})["downlinks"]
    assert dry["hex"].endswith("0106006400d7")

    api.post(DOWNLINKS, {"commands": [write(setpoint=21.5), write(mode=2)]}, status=202)
    until(lambda: states(api) == ["applied", "applied"])
    assert writes(bench) == ["06006400d7", "0600650002"]
    until(lambda: value(api, "setpoint") == 21.5)


def test_a_refusal_holds_back_the_rest_of_its_request(process, bench, meter):
    meter.refused["holding", 100] = "illegal_data_value"
    api = process.start(config=configuration(bench))
    api.post(DOWNLINKS, {"commands": [write(setpoint=21.5), write(mode=2)]}, status=202)
    until(lambda: states(api) == ["rejected", "cancelled"])
    assert meter.value("mode") == 0


def test_a_write_that_waits_out_an_outage_expires(process, bench):
    api = process.start(config=configuration(bench, "command_lifetime_s = 1"))
    until(lambda: value(api, "voltage"))
    bench.down()
    until(lambda: api.device("meter-1")["stale"] and link(api)["state"] != "connected")
    assert link(api)["last_error"]
    api.post(DOWNLINKS, {"commands": [write(setpoint=30)]}, status=202)
    until(lambda: states(api) == ["expired"])

    bench.up()
    until(lambda: api.device("meter-1")["stale"] is None)
    api.post(DOWNLINKS, {"commands": [write(mode=1)]}, status=202)
    until(lambda: states(api) == ["expired", "applied"])
    assert writes(bench) == ["0600650001"]


def test_a_write_cut_off_by_a_crash_is_not_repeated(process, bench, meter, monkeypatch):
    answer = meter.answer
    monkeypatch.setattr(meter, "answer", lambda frame, now: [] if frame[7] == 0x06 else answer(frame, now))
    config = configuration(bench, "timeout_s = 20")
    api = process.start(config=config)
    api.post(DOWNLINKS, {"commands": [write(setpoint=30)]}, status=202)
    until(lambda: writes(bench))
    process.kill()

    api = process.start(config=config)
    (entry,) = api.get(DOWNLINKS)["downlinks"]
    assert entry["state"] == "failed"
    assert "may or may not" in entry["reason"]
    until(lambda: api.device("meter-1")["stale"] is None)
    assert len(writes(bench)) == 1


def test_readings_outlast_a_locked_store(process, bench, meter):
    api = process.start(config=configuration(bench))
    until(lambda: value(api, "voltage"))
    with closing(sqlite3.connect(process.data / "fieldcodec.db", timeout=30)) as other:
        other.execute("BEGIN IMMEDIATE")
        meter.set({"voltage": 1})
        until(lambda: spool(api)["entries"] >= 3)
        meter.set({"voltage": 2})
    until(lambda: value(api, "voltage") == 2)
    assert 1 in [event["data"]["values"].get("voltage", {}).get("value") for event in api.events("meter-1")]


def test_one_process_owns_a_link_and_another_takes_over(process, bench, tmp_path):
    first = process.start(config=configuration(bench))
    until(lambda: value(first, "voltage"))
    (tmp_path / "second").mkdir()
    with closing(ServiceProcess(tmp_path / "second")) as standby:
        standby.data = process.data
        second = standby.start("--config", process.folder / "config.toml")
        second.post(DOWNLINKS, {"commands": [write(mode=1)]}, status=202)
        until(lambda: states(second) == ["applied"])
        assert bench.connections == 1
        owner = until(lambda: link(second)["owner"])
        assert owner == link(first)["owner"]

        process.kill()
        until(lambda: link(second)["owner"] != owner)
        second.post(DOWNLINKS, {"commands": [write(mode=2)]}, status=202)
        until(lambda: states(second) == ["applied", "applied"])
        assert bench.connections == 2


def test_a_bad_map_stops_the_start_and_names_its_line(process, bench):
    (process.folder / "meter.csv").write_text(MAP.replace("float32", "float23"), encoding="utf-8")
    (process.folder / "config.toml").write_text(configuration(bench))
    result = run("serve", "--config", "config.toml", "--port", 0, cwd=process.folder)
    assert result.returncode != 0
    assert "meter.csv" in result.stderr
    assert "line 2" in result.stderr
