"""Measures the real service's rates against bare routes, and against its own webhook."""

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
from server.web.inputs import MAX_CONNECTIONS
from tests.support.mosquitto import Mosquitto
from tests.support.ports import free_port, is_listening
from tests.support.postgresql import PostgreSql
from tests.support.process import FIELDCODEC, run
from tests.support.waiting import until

SENSORS = 10_000
#: Queries for the size of the events with their indexes, and for the number of events.
_SQLITE_SIZE = """SELECT sum(pgsize), (SELECT count(*) FROM events) FROM dbstat
    WHERE name IN (SELECT name FROM sqlite_schema WHERE tbl_name = 'events')"""
_POSTGRESQL_SIZE = "SELECT pg_total_relation_size('events'), count(*) FROM events"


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
        with ours.stopped() as database:
            before = database.execute(_SQLITE_SIZE).fetchone()
            report("History import, against our ingest", import_rate(ours), ingest.rate, "/s")
            report_disk(report, "", ours, before, database.execute(_SQLITE_SIZE).fetchone())


def measure_postgresql(report, folder):
    with (
        PostgreSql() as server,
        server.database() as url,
        baseline(url) as port,
        fleet_of(SENSORS, folder / "ours") as ours,
    ):
        ours.move_to(server.url())
        (before,) = server.run(_POSTGRESQL_SIZE)
        ours.start()
        ingest, bare = beside_insert(ours, port)
        report("Durable ingest on PostgreSQL, against a bare insert there", ingest.rate, bare.rate, "/s")
        ours.stop()
        ours.start("--workers", 2)
        until(lambda: len(ours.workers) == 2)
        ours.ingest()  # The second worker may still be starting.
        report(
            "The same with `--workers 2`, against a bare insert in one",
            *[result.rate for result in beside_insert(ours, port)],
            "/s",
        )
        ours.stop()
        report("History import there, against our ingest", import_rate(ours), ingest.rate, "/s")
        report_disk(report, " there", ours, before, *server.run(_POSTGRESQL_SIZE))


def report_disk(report, where, ours, before, after):
    size = (after[0] - before[0]) / (after[1] - before[1])
    work = f"Disk for an event with its indexes{where}, against its webhook's body"
    report(work, size, len(next(ours.fresh)), "B")


def drain_rate(ours):
    """Measure how fast a backlog is delivered after a broker outage.

    Each event is followed by its sensor's state.
    """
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


def import_rate(ours):
    """Measure an import of six readings per sensor, in time order, including the command's start-up."""
    history, size = ours.folder / "history.jsonl", 6 * SENSORS
    history.write_text("\n".join(islice(ours.fresh, size)))
    began = time.monotonic()
    result = run("import", history, *ours.store, command=FIELDCODEC, timeout=600)
    assert (result.returncode, f": {size} frames stored" in result.stdout) == (0, True), result
    return size / (time.monotonic() - began)
