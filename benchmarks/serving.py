"""The real service beside bare routes, and beside itself with a tenth of the events."""

import json
import os
import re
import sqlite3
import subprocess
import sys
import time
import timeit
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import count, repeat
from pathlib import Path
from statistics import median

from benchmarks.decoding import CHANNELS, DATA
from benchmarks.load import load
from server.base import clock
from server.web.serving import MAX_CONNECTIONS
from tests.support import bodies
from tests.support.api import ADMIN
from tests.support.load import WEBHOOK
from tests.support.postgresql import PostgreSql
from tests.support.process import ServiceProcess, free_port, is_listening
from tests.support.sensor import IDENTIFICATION, RANGES
from tests.support.waiting import until

DEVICES = [f"70b3d5e75e0{number:05x}" for number in range(1000)]
ROUNDS = 3


def uplinks(frame, counts):
    template = json.dumps(bodies.chirpstack_up(frame, f_cnt=123456789))
    for number in counts:
        stamp = (bodies.T0 + timedelta(minutes=number)).isoformat()
        body = template.replace("123456789", str(number)).replace(bodies.T0.isoformat(), stamp)
        yield from (body.replace(bodies.EUI, device) for device in DEVICES)


@contextmanager
def service(folder, database=None):
    """With 1,000 sensors that have stated their ranges and sent once."""
    folder.mkdir()
    with closing(ServiceProcess(folder)) as process:
        process.database = database
        process.api = process.start()
        for number, frame in enumerate([IDENTIFICATION, RANGES, DATA.hex()]):
            load(process.port, WEBHOOK, uplinks(frame, [number]), seconds=60)
        fresh = uplinks(DATA.hex(), count(3))
        process.ingest = lambda: load(process.port, WEBHOOK, fresh)
        yield process


@contextmanager
def baseline(folder):
    port = free_port()
    command = [sys.executable, "-m", "granian", "--interface=wsgi", f"--port={port}", "--no-log", "--http=1"]
    command += [f"--blocking-threads={MAX_CONNECTIONS}", "benchmarks.baseline:app"]
    with subprocess.Popen(command, env=os.environ | {"BASELINE_DB": str(folder / "bare.db")}) as server:
        try:
            until(lambda: is_listening(port))
            yield port
        finally:
            server.terminate()


def interleaved(*works):
    """The round with the median result, for each."""
    rounds = [[work() for work in works] for _ in range(ROUNDS)]
    return [median(column) for column in zip(*rounds, strict=True)]


def measure_rates(report, folder):
    with baseline(folder) as port, service(folder / "rates") as ours:
        asked = repeat(json.dumps({"hex": DATA.hex(), "context": {"channels": CHANNELS}}))
        decode, bare = interleaved(
            lambda: load(ours.port, "/v1/codecs/gd20w/decode", asked), lambda: load(port, "/json", asked)
        )
        report("HTTP decode, against a bare JSON route", decode.rate, bare.rate, "/s", "at least 0.7")
        ingest, bare = interleaved(ours.ingest, lambda: load(port, "/insert", uplinks(DATA.hex(), count())))
        report("Durable ingest, against a bare insert", ingest.rate, bare.rate, "/s", "at least 0.6")
        report("Its p99", ingest.p99_ms, bare.p99_ms, "ms", "under 100 ms")
    with PostgreSql() as database, service(folder / "replica", database.url()) as ours:
        report("Ingest on PostgreSQL, against the bare insert", ours.ingest().rate, bare.rate, "/s", "none")


def grow(process, each):
    """Copy every sensor's reading to each of the hours before it, with the service stopped."""
    process.stop()
    with closing(sqlite3.connect(process.data / "fieldcodec.db")) as database, database:
        names = [row[1] for row in database.execute("PRAGMA table_info(events)")][1:]
        values = ", ".join(f"time - :hours * {clock.HOUR}" if name == "time" else name for name in names)
        copy = f"INSERT INTO events ({', '.join(names)}) SELECT {values} FROM events"
        copy += " WHERE id BETWEEN 2001 AND 3000"
        database.executemany(copy, ({"hours": hours} for hours in range(each - 3, 0, -1)))
    process.start()


def milliseconds(process, path):
    def get():
        process.api.http.get(
            process.api.url + path, headers={"Authorization": f"Bearer {ADMIN}"}
        ).raise_for_status()

    return lambda: 1000 * median(timeit.repeat(get, number=1, repeat=15))


def megabytes(process):
    status = Path(f"/proc/{process.worker}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024


def measure_growth(report, folder):
    with service(folder / "large") as large, service(folder / "small") as small:
        grow(large, 1000)
        grow(small, 100)
        four_days = (bodies.T0 - timedelta(days=4)).date()
        for name, path in {
            "A page of events": f"/v1/devices/{DEVICES[500]}/events?limit=100",
            "The fleet list": "/v1/fleet",
            "A chart of four days": f"/v1/devices/{DEVICES[500]}/series?from={four_days}",
        }.items():
            times = interleaved(milliseconds(large, path), milliseconds(small, path))
            report(f"{name} at 1,000,000 events, against 100,000", *times, "ms", "at most 1.3")
        times = [1e6 / one.rate for one in interleaved(large.ingest, small.ingest)]
        report("Ingest at 1,000,000 events, against 100,000", *times, "µs", "at most 1.3")

        small.stop()
        api = small.start(
            config=f'[[outputs]]\nname = "dead"\nkind = "webhook"\nurl = "http://127.0.0.1:{free_port()}"'
        )
        small.ingest()
        before = megabytes(small)
        assert api.post("/v1/outputs/dead/replay", {"from": "2000-01-01"}, status=202)["queued"] > 100_000
        reply = api.http.get(
            f"{api.url}/v1/export", headers={"Authorization": f"Bearer {ADMIN}"}, stream=True
        )
        time.sleep(3)  # A slow reader must not make the service buffer.
        assert sum(chunk.count(b"\n") for chunk in reply.iter_content(2**16)) > 600_000
        report(
            "Peak memory with that backlog and its export, against before",
            megabytes(small),
            before,
            "MB",
            "under 200 MB",
        )
