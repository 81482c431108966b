"""Compares the real service with one that has a tenth of the events, or a tenth of the devices."""

import random
import time
import timeit
from datetime import timedelta
from statistics import median

from benchmarks.decoding import microseconds
from benchmarks.fleet import ORIGINALS, START, columns_of, device_id, fleet_of, interleaved
from server.base import clock
from server.gas.days import Day, Hour
from server.gas.verdict import assess_days
from tests.support.api import ADMIN
from tests.support.ports import free_port


def get(fleet, path, **options):
    reply = fleet.api.http.get(fleet.api.url + path, headers={"Authorization": f"Bearer {ADMIN}"}, **options)
    reply.raise_for_status()
    return reply


def compare(report, large, small, sizes, pages):
    def milliseconds(fleet, path):
        return lambda: 1000 * median(timeit.repeat(lambda: get(fleet, path), number=1, repeat=5))

    for name, path in pages.items():
        report(f"{name} at {sizes}", *interleaved(milliseconds(large, path), milliseconds(small, path)), "ms")
    report(
        f"Ingest at {sizes}", *[1e6 / result.rate for result in interleaved(large.ingest, small.ingest)], "µs"
    )


def grow(fleet, each):
    """Copy every sensor's reading to each of the hours before it."""
    with fleet.stopped() as database:
        names, start = columns_of(database, "events"), clock.from_datetime(START)
        values = ", ".join(f"time - :hours * {clock.HOUR}" if name == "time" else name for name in names)
        copy = f"INSERT INTO events ({', '.join(names)}) SELECT {values} FROM events"
        copy += f" WHERE id <= {4 * ORIGINALS} AND type = 'data' AND time > :start"
        database.executemany(copy, ({"hours": hours, "start": start} for hours in range(each - 3, 0, -1)))


def measure_events(report, folder):
    with fleet_of(ORIGINALS, folder / "large") as large, fleet_of(ORIGINALS, folder / "small") as small:
        grow(large, 1000)
        grow(small, 100)
        device = f"/v1/devices/{device_id(500)}"
        pages = {
            "A page of events": f"{device}/events?limit=100",
            "A chart of four days": f"{device}/series?from={(START - timedelta(days=4)).date()}",
        }
        compare(report, large, small, "1,000,000 events, against 100,000", pages)

        small.stop()
        api = small.start(
            config=f'[[outputs]]\nname = "dead"\nkind = "webhook"\nurl = "http://127.0.0.1:{free_port()}"'
        )
        small.ingest()
        before = small.megabytes()
        assert api.post("/v1/outputs/dead/replay", {"from": "2000-01-01"}, status=202)["queued"] > 100_000
        reply = get(small, "/v1/export", stream=True)
        time.sleep(3)  # A slow reader must not make the service buffer.
        assert sum(chunk.count(b"\n") for chunk in reply.iter_content(2**16)) > 600_000
        report(
            "Peak memory with 100,000 events queued and exported, against before",
            small.megabytes(),
            before,
            "MB",
        )


def measure_devices(report, folder):
    sizes = "100,000 devices, against 10,000"
    with fleet_of(100_000, folder / "large") as large, fleet_of(10_000, folder / "small") as small:
        pages = {
            "The fleet list": "/v1/fleet",
            "A search": f"/v1/fleet?q={device_id(500)[-6:]}",
            "A search that all match": "/v1/fleet?q=sensor",
            "The conditions": "/v1/conditions?active=true",
            "The leak list": "/v1/leaks",
        }
        compare(report, large, small, sizes, pages)
        report(f"Peak memory at {sizes}", large.megabytes(), small.megabytes(), "MB")


def measure_trend(report):
    chance = random.Random(1)

    def day(number):
        hours = tuple(Hour(hour, chance.gauss(40, 0.01), chance.gauss(12, 3)) for hour in range(24))
        return Day(number, chance.gauss(40, 0.01), 0.05, 24, chance.gauss(12, 3), 4, hours=hours)

    days = [day(number) for number in range(365)]
    times = microseconds(
        lambda: assess_days(days), lambda: assess_days(days[:2]), calls=3, timer=time.process_time
    )
    report(
        "Fitting a sensor's daily trend to a year, against two days",
        *[micros / 1000 for micros in times],
        "ms",
    )
