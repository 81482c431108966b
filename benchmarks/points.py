"""Measures the Modbus output with 10,000 points: how soon it shows a reading, and what it costs ingest."""

import random
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

from benchmarks.fleet import ORIGINALS, device_id, fleet_of, interleaved, uplinks
from benchmarks.load import load
from tests.support.load import WEBHOOK
from tests.support.plc import GOOD, Plc
from tests.support.ports import free_port
from tests.support.waiting import until

POINTS = 10_000
#: A request may ask for 125 registers, which hold this many whole points.
_POINTS_IN_A_READ = 31
_SECONDS = 6


@contextmanager
def polling(port, durations):
    """Read all points once a second, one request at a time. This uses little CPU time itself."""
    done = threading.Event()

    def poll():
        with socket.create_connection(("127.0.0.1", port)) as client, client.makefile("rb") as replies:
            while not done.is_set():
                began = time.monotonic()
                for first in range(0, POINTS, _POINTS_IN_A_READ):
                    client.sendall(struct.pack(">3H2B2H", 1, 0, 6, 1, 4, 4 * first, 4 * _POINTS_IN_A_READ))
                    assert replies.read(9 + 8 * _POINTS_IN_A_READ)[7] == 4
                durations.append(time.monotonic() - began)
                done.wait(1 - durations[-1])

    with ThreadPoolExecutor() as pool:
        polled = pool.submit(poll)
        try:
            yield
        finally:
            done.set()
        polled.result()


def measure(report, folder):
    plc, durations = Plc(free_port()), []
    with fleet_of(ORIGINALS, folder) as ours:
        # All sensors are served and all keep sending, which is the worst case. The last one is the probe.
        ours.fresh = uplinks(count(4), ORIGINALS - 1)
        ours.stop()
        ours.start(config="")

        def configure(text):
            (ours.folder / "config.toml").write_text(text)
            ours.api.post("/v1/reload")

        def without_output():
            configure("")
            ours.api.request("DELETE", "/v1/outputs/plc")
            return ours.ingest(_SECONDS).rate

        def with_output():
            configure(f'[[outputs]]\nname = "plc"\nkind = "modbus"\nlisten = "127.0.0.1:{plc.port}"')
            plc.await_server()
            until(lambda: plc.point(4 * (POINTS - 1)).quality == GOOD, what=f"{POINTS} points")
            return ours.ingest(_SECONDS).rate

        def with_polling():
            with polling(plc.port, durations):
                return ours.ingest(_SECONDS).rate

        bare, served, polled = interleaved(without_output, with_output, with_polling)
        report(
            "Ingest while 10,000 Modbus points are polled each second, against unpolled", polled, served, "/s"
        )
        report("The same, against ingest without the output", polled, bare, "/s")
        report("The slowest poll of all those points, against a second", 1000 * max(durations), 1000, "ms")
        with ThreadPoolExecutor() as pool, polling(plc.port, []):
            busy = pool.submit(ours.ingest, 2 * _SECONDS)
            slowest = max(delays(ours, _probe_reader(ours, plc), busy))
            busy.result()
        report(
            "The longest time from a webhook to its register then, against a second",
            1000 * slowest,
            1000,
            "ms",
        )
        plc.close()


def _probe_reader(ours, plc):
    points = ours.api.request("GET", "/v1/outputs/plc/points?format=csv").text.splitlines()
    probe = f"{device_id(ORIGINALS - 1)},channel_0,"
    address = next(int(line.rpartition(",")[2]) for line in points if line.startswith(probe))
    return lambda: read.value if (read := plc.point(address)).quality == GOOD else None


def delays(ours, read_probe, busy):
    """Until `busy` is done, send the probe's frames, and yield how long each takes to show.

    `read_probe` returns the value of the probe's first channel, or None unless that is good.
    """
    for f_cnt in count(4):
        if busy.done():
            return
        *_, body = uplinks([f_cnt], ORIGINALS, struct.pack(">3BH", 1, 0, 0, 2500 + f_cnt))
        before = read_probe()
        time.sleep(random.uniform(0, 0.3))  # Otherwise it would fall into step with the output.
        began = time.monotonic()
        load(ours.port, WEBHOOK, iter([body]), connections=1, token=ours.token)
        until(lambda before=before: read_probe() not in (before, None))
        yield time.monotonic() - began
