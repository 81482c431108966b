"""The SQL and InfluxDB outputs in the real service, with the manual's queries and the Grafana dashboard."""

import json
import re

import pytest

from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.databases import run_sql
from tests.support.description import ROOT
from tests.support.influxdb import PASSWORD
from tests.support.process import run
from tests.support.sensor import DATA, Sensor, at, ranges_with
from tests.support.waiting import until

DAY = {"from": "2026-03-10", "to": "2026-03-11"}
CHANNEL_0 = "SELECT value, unit, quality, revision FROM readings WHERE name = 'channel_0' ORDER BY time"
#: DATA has channel 0 at 21.92 % of its range, which RANGES gives as 0 to 12 bar.
MEASURED, CORRECTED = 2.6304, 2.192


class Plant:
    """A service with a sensor, and an output to each of SQLite, PostgreSQL and InfluxDB."""

    def __init__(self, service, urls, influxdb, database):
        self.api = Api.in_process(service)
        self.sensor = Sensor(self.api)
        self.sqlite, self.postgresql = self.urls = urls
        self.influxql = lambda statement: influxdb.query(statement, database)

    def outputs(self):
        return self.api.get("/v1/outputs")["outputs"]

    def drain(self):
        until(lambda: not any(output["backlog"] for output in self.outputs()), what="empty backlogs")

    def points(self):
        return [
            point["value"]
            for point in self.influxql("SELECT value FROM readings WHERE \"name\" = 'channel_0'")
        ]


@pytest.fixture
def plant(tmp_path, postgresql_url, influxdb):
    urls, database = [f"sqlite:///{tmp_path}/readings.db", postgresql_url], influxdb.new_database()
    outputs = [{"name": url.partition(":")[0], "kind": "sql", "url": url} for url in urls]
    outputs.append({"name": "influxdb", "kind": "influxdb", "url": influxdb.write_url(database)})
    service = Service(
        Config(data=tmp_path / "data", outputs=[o | {"retry_max_s": 0.2} for o in outputs]), ADMIN
    )
    service.start()
    try:
        plant = Plant(service, urls, influxdb, database)
        plant.sensor.introduce().put(name="Bay 1", tags={"site": "north"})
        plant.sensor.send(DATA, minute=10)
        plant.sensor.send(DATA, minute=11)
        plant.drain()
        yield plant
    finally:
        service.stop()


def queries(page):
    return re.findall(r"```sql\n(.*?)```", (ROOT / "docs/outputs" / page).read_text("utf-8"), re.DOTALL)


def correct_by_hand(sensor):
    sensor.put(channels=[{"channel": 0, "min": 0, "max": 10, "unit": "bar"}])
    sensor.api.post(f"/v1/devices/{sensor.id}/redecode", {})


def correct_by_a_late_frame(sensor):
    sensor.send(ranges_with(0, 10), minute=5)


@pytest.mark.parametrize("correct", [correct_by_hand, correct_by_a_late_frame])
def test_a_corrected_range_replaces_its_rows_in_both_databases(plant, correct):
    assert [run_sql(url, CHANNEL_0) for url in plant.urls] == [[(MEASURED, "bar", "good", 1)] * 2] * 2
    assert plant.points() == [MEASURED] * 2
    correct(plant.sensor)
    until(lambda: plant.sensor.channel_0() == [(CORRECTED, 2)] * 2)
    plant.drain()
    assert [run_sql(url, CHANNEL_0) for url in plant.urls] == [[(CORRECTED, "bar", "good", 2)] * 2] * 2
    assert plant.points() == [CORRECTED] * 2


def test_a_replay_fills_in_history_and_an_outage_loses_nothing(plant, influxdb):
    before = [run_sql(url, "SELECT * FROM readings ORDER BY time, name") for url in plant.urls]
    for url in plant.urls:
        run_sql(url, "DROP TABLE readings")
    plant.influxql(queries("influxdb-output.md")[1])
    assert plant.points() == []
    influxdb.stop()
    try:
        for output in plant.outputs() * 2:
            plant.api.post(f"/v1/outputs/{output['name']}/replay", DAY, status=202)
        until(lambda: any(output["state"] == "retrying" for output in plant.outputs()))
    finally:
        influxdb.start()
    plant.drain()
    assert [run_sql(url, "SELECT * FROM readings ORDER BY time, name") for url in plant.urls] == before
    assert plant.points() == [MEASURED] * 2
    assert PASSWORD not in json.dumps(plant.outputs())
    assert all(plant.api.post(f"/v1/outputs/{output['name']}/test")["sent"] for output in plant.outputs())


def test_the_devices_table_follows_a_renaming_and_a_deletion(plant):
    def devices():
        plant.drain()
        return [run_sql(url, "SELECT id, name, deleted FROM devices") for url in plant.urls]

    plant.sensor.put(name="Bay 2")
    assert devices() == [[(plant.sensor.id, "Bay 2", False)]] * 2
    plant.api.call("DELETE", f"/v1/devices/{plant.sensor.id}?confirm=true", status=204)
    assert devices() == [[(plant.sensor.id, "Bay 2", True)]] * 2
    assert [len(run_sql(url, CHANNEL_0)) for url in plant.urls] == [2, 2]


def test_a_device_without_a_name_is_named_by_its_id(plant):
    sensor = Sensor(plant.api, "70b3d5e75e00b001")
    body = sensor.body(DATA)
    del body["deviceInfo"]["deviceName"]
    plant.api.chirpstack(body)
    assert sensor.device()["name"] is None
    plant.drain()
    query = f"SELECT name FROM devices WHERE id = '{sensor.id}'"
    assert [run_sql(url, query) for url in plant.urls] == [[(sensor.id,)]] * 2


def test_the_manuals_queries_and_the_dashboard_give_the_readings(plant):
    latest, *hourly = queries("sql-output.md")
    for url, means in zip((plant.postgresql, plant.sqlite), hourly, strict=True):
        rows = [row[:5] for row in run_sql(url, latest) if row[1] == "channel_0"]
        assert rows == [("Bay 1", "channel_0", MEASURED, "bar", "good")]
        assert [row[1:] for row in run_sql(url, means)] == [("Bay 1", MEASURED)]
    assert [point["mean"] for point in plant.influxql(queries("influxdb-output.md")[0])] == [MEASURED]

    def ask(query):
        """Run a query after expanding it as Grafana's documentation describes."""
        for macro, text in {
            "$__timeFilter(time)": f"time BETWEEN '{DAY['from']}' AND '{DAY['to']}'",
            "$__timeGroupAlias(time, $__interval)": 'floor(extract(epoch from time)/1)*1 AS "time"',
            "${device:sqlstring}": f"'{plant.sensor.id}'",
            "${name:sqlstring}": "'channel_0'",
        }.items():
            query = query.replace(macro, text)
        return run_sql(plant.postgresql, query)

    dashboard = json.loads((ROOT / "examples/grafana-readings.json").read_text())
    devices, names = (ask(variable["query"]) for variable in dashboard["templating"]["list"][1:])
    table, chart = (ask(panel["targets"][0]["rawSql"]) for panel in dashboard["panels"])
    assert devices == [("Bay 1", plant.sensor.id)]
    assert ("channel_0",) in names
    assert ("channel_0", str(MEASURED), "bar", "good", at(11)) in table
    assert chart == [(int(at(minute).timestamp()), "bar", MEASURED) for minute in (10, 11)]


def test_check_finds_a_bad_url_and_the_stores_own(tmp_path):
    def check(url):
        table = f'[[outputs]]\nname = "o"\nkind = "sql"\nurl = "{url}"'
        (tmp_path / "fieldcodec.toml").write_text(f'data = "data"\n{table}')
        return run("check", cwd=tmp_path).stderr

    assert "outputs[0].url: needs an absolute path" in check("sqlite:///readings.db")
    assert "outputs[0].url: is fieldcodec's own store" in check(f"sqlite:///{tmp_path}/data/fieldcodec.db")
    assert check(f"sqlite:///{tmp_path}/readings.db") == ""
    assert list(tmp_path.glob("*.db")) == []
