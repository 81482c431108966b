"""What an uplink costs in fieldcodec, beside what it costs in the real network server that feeds it.

It needs the same executables as `make interop`.
"""

import json
import os
import re
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.fleet import Fleet, data_frame
from integrations.simulators.gateway import EndDevice, PacketForwarder, Session
from tests.support.mosquitto import Mosquitto, subscriber
from tests.support.proc import children
from tests.support.real_servers import APP_KEY, GATEWAY_EUI, JOIN_EUI, RealChirpStack, RealThingsStack
from tests.support.sensor import IDENTIFICATION, RANGES

SENSORS = 200
#: Each sensor sends this often, which leaves time for both of its receive windows.
PERIOD_S = 5
#: The servers' first MAC commands are answered during these rounds, which are not measured.
WARM_UP_ROUNDS = 5
ROUNDS = 8
_KEYS = ("01" * 16, "02" * 16)
#: What a user would give ChirpStack instead of fieldcodec. A script cannot remember a sensor's ranges.
_SCRIPT = """
var RANGES = [[0, 12], [0, 200000], [0, 80], [-40, 80], [0, 200], [0, 100]];
function decodeUplink(input) {
  var bytes = input.bytes, data = {};
  for (var at = 2; bytes[0] <= 2 && at + 2 < bytes.length; at += 3) {
    var range = RANGES[bytes[at]], share = (bytes[at + 1] * 256 + bytes[at + 2] - 2500) / 10000;
    data["channel_" + bytes[at]] = range[0] + share * (range[1] - range[0]);
  }
  return {data: data};
}
"""


class Cost(NamedTuple):
    """What a group of processes used while the uplinks were sent."""

    ms_per_uplink: float
    megabytes: float


def measure(report, folder):
    for title, server_class in (("ChirpStack", RealChirpStack), ("The Things Stack", RealThingsStack)):
        own_folder = folder / server_class.kind
        with server_class(own_folder) as server, _service_behind(server, own_folder) as (service, broker):
            groups = {"ours": [service.popen.pid], "server": [server.server.popen.pid], "all": _pids(server)}
            with subscriber(broker, "fieldcodec/+/event") as messages:
                costs, sent = _send_and_measure(server, groups)
                delays = _delays_ms(messages, sent, lambda event: (event["device"], event["fCnt"]))
        ours = costs["ours"]
        for name, what in (("server", f"{title}'s own process"), ("all", f"{title} with its databases")):
            report(
                f"Processor time for an uplink, against {what}",
                ours.ms_per_uplink,
                costs[name].ms_per_uplink,
                "ms",
            )
            report(f"Memory, against {what}", ours.megabytes, costs[name].megabytes, "MB")
        p99, median = statistics.quantiles(delays, n=100)[-1], statistics.median(delays)
        report(
            f"From the gateway through {title} to our MQTT output: p99, against the median", p99, median, "ms"
        )
        report("Uplinks that were published, against those sent", len(delays), len(sent), "frames")
        if server_class is RealChirpStack:
            _measure_alternative(report, folder / "alternative", costs, median)


def _measure_alternative(report, folder, with_us, our_median):
    """Run ChirpStack with a JavaScript codec and its PostgreSQL integration, and without fieldcodec."""
    settings = '[integration.postgresql]\ndsn = "{database}"'
    with _ChirpStackWithHistory(folder, integrations=["mqtt", "postgresql"], settings=settings) as server:
        with subscriber(server.broker, "application/+/device/+/event/up") as messages:
            costs, sent = _send_and_measure(server, {"all": _pids(server)})
            delays = _delays_ms(messages, sent, lambda event: (event["deviceInfo"]["devEui"], event["fCnt"]))
        stored = server.postgresql.run(
            "SELECT count(*) FROM event_up WHERE object ? 'channel_5'", server.postgresql.url("history")
        )
        assert stored[0][0] >= len(delays), "ChirpStack has not decoded and stored what it published"
    work = "ChirpStack with fieldcodec, against ChirpStack with a script and its PostgreSQL integration"
    together = Cost(*map(sum, zip(with_us["ours"], with_us["all"], strict=True)))
    report(
        f"Processor time for an uplink in {work}", together.ms_per_uplink, costs["all"].ms_per_uplink, "ms"
    )
    report("Memory of the same two", together.megabytes, costs["all"].megabytes, "MB")
    report(
        "Median time from the gateway to MQTT in the same two", our_median, statistics.median(delays), "ms"
    )


class _ChirpStackWithHistory(RealChirpStack):
    def _launch(self):
        self.postgresql.run("CREATE DATABASE history")
        self.settings = self.settings.format(database=f"{self.postgresql.url('history')}?sslmode=disable")
        super()._launch()

    def _add_profile(self, **fields):
        return super()._add_profile(payloadCodecRuntime="JS", payloadCodecScript=_SCRIPT, **fields)


@contextmanager
def _service_behind(server, folder):
    """Run fieldcodec on SQLite, with the server's webhook as its input and an MQTT output."""
    broker = Mosquitto(folder).start()
    try:
        with Fleet(folder / "ours") as service:
            api = service.start(config=f'[[outputs]]\nname = "plant"\nkind = "mqtt"\nurl = "{broker.url}"')
            server.set_webhook(f"{api.url}/v1/webhooks/{server.kind}?codec=gd20w", api.new_token("ingest"))
            yield service, broker
    finally:
        broker.stop()


def _send_and_measure(server, groups):
    """Return the cost of each group of processes, and when each uplink was sent, by DevEUI and counter."""
    with PacketForwarder("127.0.0.1", server.udp_port, GATEWAY_EUI) as gateway:
        devices = [_add_device(server, gateway, number) for number in range(SENSORS)]
        assert gateway.reconnect()
        _send_rounds(devices, [IDENTIFICATION, RANGES, *[None] * (WARM_UP_ROUNDS - 2)])
        before = {name: _cpu_seconds(pids) for name, pids in groups.items()}
        sent = _send_rounds(devices, [None] * ROUNDS)
        costs = {
            name: Cost(1000 * (_cpu_seconds(pids) - before[name]) / len(sent), _megabytes(pids))
            for name, pids in groups.items()
        }
    return costs, sent


def _add_device(server, gateway, number):
    dev_eui, dev_addr = f"020000000000{number:04x}", f"0000{number + 1:04x}"
    server.add_abp_device(dev_eui, dev_addr, *_KEYS)
    device = EndDevice(gateway, dev_eui, join_eui=JOIN_EUI, app_key=APP_KEY, adr=False)
    device.session = Session(dev_addr, *_KEYS)
    return device


def _send_rounds(devices, frames):
    """Let each device send the frames, at an even pace. None stands for a data frame with new readings."""
    sent = {}
    with ThreadPoolExecutor(len(devices)) as pool:
        list(
            pool.map(partial(_send_frames, frames, time.monotonic() + 1, sent), devices, range(len(devices)))
        )
    return sent


def _send_frames(frames, start, sent, device, number):
    for round_number, frame in enumerate(frames):
        time.sleep(max(start + (round_number + number / SENSORS) * PERIOD_S - time.monotonic(), 0))
        sent[device.dev_eui, device.session.f_cnt_up] = time.monotonic()
        device.send(bytes.fromhex(frame) if frame else data_frame(number))


def _delays_ms(messages, sent, key_of):
    """Return the delay of each uplink that was published.

    A server that is short of processor time drops some.
    """
    time.sleep(PERIOD_S)
    # paho stamps a message with `time.monotonic` when it receives it.
    arrived = {key_of(json.loads(message.payload)): message.timestamp for message in reversed(messages)}
    return [1000 * (arrived[key] - began) for key, began in sent.items() if key in arrived]


def _pids(server):
    """Return the server's process, its databases and ChirpStack's gateway bridge. Brokers are left out."""
    parts = [server.server, server.redis, server.postgresql, getattr(server, "bridge", None)]
    return [part.popen.pid for part in parts if part]


def _with_descendants(pids):
    for pid in pids:
        yield pid
        yield from _with_descendants(children(pid))


def _cpu_seconds(pids):
    """Return the user and system time of the processes, including their children that have ended."""
    stats = [
        Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in _with_descendants(pids)
    ]
    return sum(int(ticks) for fields in stats for ticks in fields[11:15]) / os.sysconf("SC_CLK_TCK")


def _megabytes(pids):
    """Return the proportional set size, which counts the memory that processes share only once."""
    texts = [Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in _with_descendants(pids)]
    return sum(int(re.search(r"^Pss:\s*(\d+)", text, re.MULTILINE)[1]) for text in texts) / 1024
