"""Sends a large fleet's day at full speed to two replicas with an MQTT output, and kills one midway.

DAY_SENSORS sets the fleet's size, in whole thousands.
"""

import os
import re
import signal
import sys
import time
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path

from benchmarks.fleet import Fleet, device_id, fleet_of, uplink
from benchmarks.load import balanced_load
from server.base import clock
from tests.support.load import WEBHOOK
from tests.support.mosquitto import Mosquitto, recording
from tests.support.postgresql import PostgreSql
from tests.support.proc import children
from tests.support.waiting import until

SENSORS = int(os.environ.get("DAY_SENSORS", 100_000))
#: The factory setting gives six readings and one keep-alive a day.
_ROUNDS = [(4, None), (8, None), (12, None), (14, "080063"), (16, None), (20, None), (24, None)]
_KILLED_IN = 2
#: One in this many sensors sends only its first reading.
_FAILING = 100
#: The service uses the real clock, so a sensor that last sent "this morning" would already be silent.
_PATIENT_S = 3 * 86_400
_DAWN = clock.to_datetime(clock.now() - 25 * clock.HOUR)


def measure(report, folder):
    with ExitStack() as stack:
        server = stack.enter_context(PostgreSql())
        first = stack.enter_context(
            fleet_of(SENSORS, folder / "first", start=_DAWN, silent_after_s=_PATIENT_S)
        )
        first.move_to(server.url())
        server.run("VACUUM ANALYZE")
        second = stack.enter_context(Fleet(folder / "second"))
        second.database = first.database
        broker = Mosquitto(
            folder, "allow_anonymous true\nmax_queued_messages 0\nlog_type none\nlog_type subscribe"
        ).start()
        stack.callback(broker.stop)
        lines = stack.enter_context(recording(broker, "fieldcodec/+/event", "%.80p"))
        _Day(server, [first, second], broker, lines).run(report)


class _Day:
    def __init__(self, server, replicas, broker, lines):
        self.server, self.replicas, self.broker, self.lines = server, replicas, broker, lines
        self.config = f'[[outputs]]\nname = "plant"\nkind = "mqtt"\nurl = "{broker.url}"'
        self.apis = [replica.start(config=self.config) for replica in replicas]
        self.last_before = self.ask("SELECT max(id) FROM events")
        self.sent = Counter()
        self.killed_cpu_s = 0

    def received(self):
        """Return the ID and the device of each event that has been received."""
        return re.findall(r'"id":(\d+),"revision":\d+,"device":"(\w+)"', "\n".join(self.lines()))

    def ask(self, query):
        return self.server.run(query)[0][0]

    def run(self, report):
        size, cpu_s, began = self.size(), self.cpu_s(), time.monotonic()
        rounds, megabytes = [], []
        for number in range(len(_ROUNDS)):
            rounds.append(self.play(number))
            megabytes.append(self.replicas[1].megabytes("VmRSS"))
            print(f"Round {number + 1}: {rounds[-1].rate:.0f} /s, {megabytes[-1]:.0f} MB", file=sys.stderr)
            if number == 0:
                self.expect_failures()
            if number == _KILLED_IN:
                self.replicas[0].start(config=self.config)
        sending_s = time.monotonic() - began
        self.wait_until_idle()
        whole_s, frames = time.monotonic() - began, self.sent.total()
        spent = [after - before for before, after in zip(cpu_s, self.cpu_s(), strict=True)]
        replies, repeated = sum((result.replies for result in rounds), Counter()), self.check()

        print(f"{frames} frames, replies {dict(replies)}, {repeated} events published twice", file=sys.stderr)
        need = frames / 86_400
        report(
            f"Frames of {SENSORS:,} sensors' day, against the fleet's own pace",
            frames / sending_s,
            need,
            "/s",
        )
        report("The same until all is published and summarised", frames / whole_s, need, "/s")
        report("The worst round's p99, against the best", *_ends([result.p99_ms for result in rounds]), "ms")
        report(
            "Processor time for a frame in the replicas, against PostgreSQL",
            *[1000 * seconds / frames for seconds in spent],
            "ms",
        )
        report(
            "Memory of the replica that lived, after the last round against the second",
            megabytes[-1],
            megabytes[1],
            "MB",
        )
        grown = [(after - before) / frames for before, after in zip(size, self.size(), strict=True)]
        report("The whole database's growth for a frame, against the events' alone", *grown, "B")

    def play(self, number):
        hour, frame = _ROUNDS[number]

        def bodies():
            for sensor in range(SENSORS):
                if number == _KILLED_IN and sensor == SENSORS // 2:
                    self.killed_cpu_s = _cpu_s(self.replicas[0].worker)
                    os.killpg(self.replicas[0].popen.pid, signal.SIGKILL)
                if number == 0 or sensor % _FAILING:
                    self.sent[device_id(sensor)] += 1
                    stamp = (_DAWN + timedelta(hours=hour - 1 + sensor / SENSORS)).isoformat()
                    yield uplink(sensor, 4 + number, stamp, frame and bytes.fromhex(frame))

        ports = [replica.port for replica in self.replicas]
        return balanced_load(ports, WEBHOOK, bodies(), 3600, 16, self.replicas[0].token)

    def expect_failures(self):
        """Set `silent_after_s` so that the failing sensors are found to be silent in about a minute."""
        for sensor in range(0, SENSORS, _FAILING):
            heard = _DAWN + timedelta(hours=_ROUNDS[0][0] - 1 + sensor / SENSORS)
            patience_s = round(time.time() - heard.timestamp()) + 60
            self.apis[1].put(f"/v1/devices/{device_id(sensor)}", {"silent_after_s": patience_s})

    def wait_until_idle(self):
        waiting = f"""SELECT EXISTS (SELECT FROM outbox)
            OR EXISTS (SELECT FROM devices WHERE summary_at < {clock.now() + clock.HOUR})
            OR (SELECT count(*) FROM conditions WHERE kind = 'silent') < {SENSORS // _FAILING}"""
        while self.ask(waiting) or any(api.get("/v1/status")["spool"]["entries"] for api in self.apis):
            time.sleep(2)

    def check(self):
        """Return how many events were published twice."""
        stored = {}
        for device, event in self.server.run(
            f"SELECT device, id FROM events WHERE id > {self.last_before} ORDER BY id"
        ):
            stored.setdefault(device, []).append(event)
        assert {device: len(ids) for device, ids in stored.items()} == self.sent
        silent = self.server.run("SELECT device FROM conditions WHERE kind = 'silent' ORDER BY device")
        assert silent == [(device_id(sensor),) for sensor in range(0, SENSORS, _FAILING)]
        until(lambda: len(set(self.received())) >= self.sent.total(), 300)
        published, messages = {}, self.received()
        for event, device in dict.fromkeys(messages):
            published.setdefault(device, []).append(int(event))
        assert published == stored
        return len(messages) - self.sent.total()

    def size(self):
        return self.server.run("SELECT pg_database_size('postgres'), pg_total_relation_size('events')")[0]

    def cpu_s(self):
        replicas = self.killed_cpu_s + sum(_cpu_s(replica.worker) for replica in self.replicas)
        return replicas, _cpu_s(self.server.popen.pid)


def _ends(figures):
    return max(figures), min(figures)


def _cpu_s(pid):
    """Return the CPU time of a process and its children, including those that have exited."""
    with suppress(FileNotFoundError, ProcessLookupError):
        ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(map(_cpu_s, children(pid)))
    return 0
