"""Measures how fast the SQL and InfluxDB outputs drain a backlog, against our ingest."""

import os
import time

from benchmarks.fleet import fleet_of, interleaved
from tests.support.databases import run_sql
from tests.support.influxdb import InfluxDb
from tests.support.postgresql import PostgreSql

#: Set a smaller number for a quick trial.
SENSORS = int(os.environ.get("SENSORS", 10_000))


def measure(report, folder):
    with PostgreSql() as postgresql, InfluxDb(folder) as influxdb, fleet_of(SENSORS, folder / "ours") as ours:
        (ingest,) = interleaved(ours.ingest)
        database = influxdb.new_database()
        targets = {
            "SQLite": ("sql", f"sqlite:///{folder}/readings.db"),
            "PostgreSQL": ("sql", postgresql.url()),
            "InfluxDB": ("influxdb", influxdb.write_url(database)),
        }
        rows = set()
        for name, (kind, url) in targets.items():
            report(
                f"Draining a backlog to {name}, against our ingest",
                drain_rate(ours, kind, url),
                ingest.rate,
                "/s",
            )
            if kind == "sql":
                rows.add(run_sql(url, "SELECT count(*) FROM readings")[0][0])
        rows.add(influxdb.query("SELECT count(quality) FROM readings", database)[0]["count"])
        assert len(rows) == 1, f"the databases have different numbers of readings: {rows}"


def drain_rate(ours, kind, url):
    """Replay all events to a new output, and return how many it writes each second. Queueing them counts."""

    def status():
        return ours.api.get("/v1/outputs")["outputs"][0]

    ours.stop()
    ours.start(config=f'[[outputs]]\nname = "plant"\nkind = "{kind}"\nurl = "{url}"\ntypes = ["data"]')
    began = time.monotonic()
    ours.api.post("/v1/outputs/plant/replay", {"from": "2000-01-01", "to": "2100-01-01"}, status=202)
    while (output := status())["backlog"]:
        assert output["last_error"] is None, output
        time.sleep(0.2)  # Asking more often would slow it.
    seconds = time.monotonic() - began
    delivered = status()["delivered"]
    ours.stop()
    ours.start()
    ours.api.call("DELETE", "/v1/outputs/plant", status=204)
    return delivered / seconds
