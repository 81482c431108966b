"""The real service's rates, beside bare routes and beside its own webhook."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import count, islice, repeat

from benchmarks.decoding import CHANNELS, DATA
from benchmarks.fleet import fleet_of, interleaved, uplinks
from benchmarks.load import load
from server.web.serving import MAX_CONNECTIONS
from tests.support.mosquitto import Mosquitto
from tests.support.postgresql import PostgreSql
from tests.support.process import free_port, is_listening, run
from tests.support.waiting import until

SENSORS = 10_000


@contextmanager
def baseline(database):
    port = free_port()
    command = [sys.executable, "-m", "granian", "--interface=wsgi", f"--port={port}", "--no-log", "--http=1"]
    command += [f"--blocking-threads={MAX_CONNECTIONS}", "benchmarks.baseline:app"]
    with subprocess.Popen(command, env=os.environ | {"BASELINE_DB": str(database)}) as server:
        try:
            until(lambda: is_listening(port))
            yield port
        finally:
            server.terminate()


def beside_insert(ours, port):
    return interleaved(ours.ingest, lambda: load(port, "/insert", uplinks(count(), SENSORS)))


def measure_rates(report, folder):
    with baseline(folder / "bare.db") as port, fleet_of(SENSORS, folder / "ours") as ours:
        asked = repeat(json.dumps({"hex": DATA.hex(), "context": {"channels": CHANNELS}}))
        decode, bare = interleaved(
            lambda: load(ours.port, "/v1/codecs/gd20w/decode", asked), lambda: load(port, "/json", asked)
        )
        report("HTTP decode, against a bare JSON route", decode.rate, bare.rate, "/s")
        ingest, bare = beside_insert(ours, port)
        report("Durable ingest, against a bare insert", ingest.rate, bare.rate, "/s")
        report("Its p99", ingest.p99_ms, bare.p99_ms, "ms")
        report("Draining a backlog to MQTT, against our ingest", drain_rate(ours), ingest.rate, "/s")
        rate, size = import_rate_and_size(ours)
        report("History import, against our ingest", rate, ingest.rate, "/s")
        report(
            "Disk for an event with its indexes, against its webhook's body", size, len(next(ours.fresh)), "B"
        )


def measure_postgresql(report, folder):
    with (
        PostgreSql() as server,
        server.database() as url,
        baseline(url) as port,
        fleet_of(SENSORS, folder / "ours") as ours,
    ):
        ours.move_to(server.url())
        ingest, bare = beside_insert(ours, port)
    report("Durable ingest on PostgreSQL, against a bare insert there", ingest.rate, bare.rate, "/s")


def drain_rate(ours):
    """The backlog grows while the broker is down. Each event is followed by its sensor's state."""
    broker = Mosquitto(ours.folder)
    output = f'[[outputs]]\nname = "plant"\nkind = "mqtt"\nurl = "{broker.url}"'

    def backlog():
        return ours.api.get("/v1/outputs")["outputs"][0]["backlog"]

    ours.stop()
    ours.start(config=output)
    ours.ingest(seconds=6)
    ours.stop()
    try:
        broker.start()
        ours.start(config=output)
        waiting, began = backlog(), time.monotonic()
        while backlog():
            time.sleep(0.2)  # Asking more often would slow it.
        rate = waiting / (time.monotonic() - began)
        ours.stop()
    finally:
        broker.stop()
    ours.start()
    ours.api.call("DELETE", "/v1/outputs/plant", status=204)
    return rate


def import_rate_and_size(ours):
    """The rate includes the command's start."""
    history = ours.folder / "history.jsonl"
    history.write_text("\n".join(islice(ours.fresh, SENSORS)))
    with ours.stopped() as database:
        began = time.monotonic()
        result = run("import", history, "--data", ours.data)
        rate = SENSORS / (time.monotonic() - began)
        assert result.returncode == 0, result.stderr
        database.execute("CREATE TEMP VIEW own AS SELECT name FROM sqlite_schema WHERE tbl_name = 'events'")
        database.execute("DELETE FROM events WHERE type != 'data'")
        database.commit()
        database.execute("VACUUM")
        size = "SELECT sum(pgsize) / (SELECT count(*) FROM events) FROM dbstat WHERE name IN own"
        return rate, database.execute(size).fetchone()[0]
