"""Measures the charts of a meter with 40 points, while the real service polls it each second."""

import random
import sqlite3
import time
from contextlib import closing
from statistics import median

from benchmarks.fleet import Fleet, columns_of
from benchmarks.growth import get
from codec.registers import resolve_map
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.modbus import ModbusDevice
from server.base import clock
from server.history.scheduling import BATCH
from server.history.updating import bring_up_to_date
from server.store import Store
from tests.support.meter_history import PolledMeter

POINTS = 40
HOURS = 1
_CONFIG = """
[[links]]
name = "line"
url = "{url}"
devices = [{{id = "meter-1", driver = "modbus", framing = "tcp", unit = 1, map = "meter.csv", poll_s = 1}}]
"""
#: By their names: the range in minutes, and the rest of the query.
_CHARTS = {
    "An hour in 500 points": (60, "&points=500"),
    "An hour in 1,000 points": (60, "&points=1000"),
    "Five minutes in 500 points": (5, "&points=500"),
    "An hour without `points`": (60, ""),
}


def _poll(meter, start, seconds):
    chance = random.Random(start)
    for second in range(seconds):
        meter.poll(start + second * clock.SECOND, [chance.gauss(230, 2) for _ in range(POINTS)])
    meter.commit()


def _fill(fleet, blocks, hours):
    """Store the meter's history up to now."""
    # The background job leaves at most ten minutes or one batch of frames to the next request.
    unsummarised_s = min(600, BATCH // blocks)
    fleet.data.mkdir()
    with closing(Store(f"sqlite:///{fleet.file}")) as store:
        meter = PolledMeter(store, POINTS, blocks)
        (fleet.folder / "meter.csv").write_text(meter.map)
        end = clock.now() - unsummarised_s * clock.SECOND
        _poll(meter, end - hours * clock.HOUR, 600)
        with closing(sqlite3.connect(fleet.file)) as database, database:
            names = columns_of(database, "events")
            values = ", ".join(f"{name} + :later" if name in ("time", "place") else name for name in names)
            copy = f"INSERT INTO events ({', '.join(names)}) SELECT {values} FROM events"
            copy += f" WHERE id <= {600 * blocks}"
            database.executemany(copy, ({"later": n * 10 * clock.MINUTE} for n in range(1, 6 * hours)))
        bring_up_to_date(store, meter.id)
        _poll(meter, clock.now() - unsummarised_s * clock.SECOND, unsummarised_s)
    return meter


def _milliseconds(fleet, minutes, query):
    start = clock.rfc3339(clock.now() - minutes * clock.MINUTE)
    began = time.perf_counter()
    reply = get(fleet, f"/v1/devices/meter-1/series?from={start}{query}")
    elapsed = time.perf_counter() - began
    assert len(reply.json()["series"]) == POINTS
    return 1000 * elapsed


def _measure(folder, blocks, hours):
    with Fleet(folder) as fleet:
        meter = _fill(fleet, blocks, hours)
        with Bench([ModbusDevice(resolve_map(meter.map), framing="tcp")]) as bench:
            fleet.api = fleet.start(config=_CONFIG.format(url=bench.url))
            times = {
                "The first chart, with the most left to summarise": _milliseconds(fleet, 60, "&points=500")
            }
            for name, chart in _CHARTS.items():
                rounds = []
                for _ in range(5):
                    time.sleep(1)  # Each request should find a new poll.
                    rounds.append(_milliseconds(fleet, *chart))
                times[name] = median(rounds)
            assert len(bench.received) > 20 * blocks
    return times


def measure(report, folder):
    for blocks in (1, 4):
        large, small = (
            _measure(folder / f"{blocks}-{hours}", blocks, hours) for hours in (10 * HOURS, HOURS)
        )
        for name in large:
            work = f"{name} (blocks in a poll: {blocks}) at {10 * HOURS} hours of history, against {HOURS}"
            report(work, large[name], small[name], "ms")
