"""Measures the OPC UA output with 10,000 points: how soon it shows a reading, and what it costs ingest."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

from benchmarks.fleet import ORIGINALS, device_id, fleet_of, interleaved, uplinks
from benchmarks.points import POINTS, delays
from tests.support.opcua_client import opcua_client
from tests.support.ports import free_port
from tests.support.waiting import until

_SECONDS = 6


def measure(report, folder):
    address, durations = f"127.0.0.1:{free_port()}", []
    with (
        fleet_of(ORIGINALS, folder / "ours") as ours,
        opcua_client(folder / "poller") as poller,
        opcua_client(folder / "probe") as probe,
    ):
        # All sensors are served and all keep sending, which is the worst case. The last one is the probe.
        ours.fresh = uplinks(count(4), ORIGINALS - 1)
        ours.stop()
        ours.start(config=f'[[outputs]]\nname = "s"\nkind = "opcua"\nlisten = "{address}"\nusers.a = "b"')
        until(lambda: ours.api.get("/v1/outputs")["outputs"][0]["state"] == "running", 120)
        for client in poller, probe:
            client("connect", url=f"opc.tcp://{address}", user="a", password="b")
        nodes = [point["node_id"] for point in ours.api.get("/v1/outputs/s/points")["points"]][:POINTS]
        assert len(nodes) == POINTS
        until(lambda: poller.read(nodes[-1])["status"] == "Good", 120)

        @contextmanager
        def polling():
            poller("startPolling", nodes=nodes)
            yield
            durations.extend(poller("stopPolling"))

        def read_probe():
            read = probe.read(f"ns=2;s={device_id(ORIGINALS - 1)}/channel_0")
            return read["value"] if read["status"] == "Good" else None

        def with_polling():
            with polling():
                return ours.ingest(_SECONDS).rate

        served, polled = interleaved(lambda: ours.ingest(_SECONDS).rate, with_polling)
        report(
            "Ingest while 10,000 OPC UA points are polled each second, against unpolled", polled, served, "/s"
        )
        report("The slowest poll of all those points, against a second", max(durations), 1000, "ms")
        with ThreadPoolExecutor() as pool, polling():
            busy = pool.submit(ours.ingest, 2 * _SECONDS)
            slowest = max(delays(ours, read_probe, busy))
            busy.result()
        report(
            "The longest time from a webhook to its node then, against a second", 1000 * slowest, 1000, "ms"
        )
