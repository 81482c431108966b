"""Running a scenario on the real service, one instant after another."""

import shutil
import tempfile
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path

from server.base.garbage import tune_garbage_collector
from tests.simulation import wire
from tests.simulation.accidents import Accidents
from tests.simulation.control import Control
from tests.simulation.faults import CLONED, RESTARTS, ROLLED_BACK, STORE_FAULTS
from tests.simulation.replica import Replica
from tests.simulation.scenario import (
    IDS,
    READINGS,
    SILENT_AFTER_S,
    WIRED,
    Look,
    Outcome,
    Scenario,
    Taken,
)

#: The background jobs that have a part in conditions and in delivery, in the order in which they run.
_JOBS = ("local copies", "link", "spool", "repair", "rederive", "listener", "review", "output", "retention")
#: They run this often, and when a fault begins or ends.
_TICK_S = 15
#: And at these times after the last frame and fault. That is enough for every retry, delay and silence.
_SETTLING_S = (6, 12, 100)
#: If a replica's data folder is gone, reviews may wait 300 s for it.
_SETTLING_WITHOUT_FOLDER_S = (*_SETTLING_S, 310, 320)
_FIRST_COUNTER = 100
#: In memory, a sync to disk costs nothing.
_MEMORY = Path("/dev/shm")


@contextmanager
def simulator():
    """Yield a function that runs a scenario and returns its outcome."""
    with (
        tempfile.TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None) as name,
        Control().installed() as control,
    ):
        empty, used = Path(name, "empty"), Path(name, "used")
        replica = Replica(control, empty, 0, Scenario({}, ()), Outcome())
        replica.start()
        replica.call("PUT", "/v1/codecs/level", {"script": wire.SCRIPT})
        replica.stop(is_killed=False)
        tune_garbage_collector()

        def run(scenario):
            used.mkdir()
            shutil.copy(empty / "store.db", used)
            try:
                return _Run(control, used, scenario).run()
            finally:
                shutil.rmtree(used)

        yield run


class _Run:
    def __init__(self, control, folder, scenario):
        self._control = control
        self._scenario = scenario
        self._outcome = Outcome()
        self._replicas = [
            Replica(control, folder, number, scenario, self._outcome) for number in range(scenario.replicas)
        ]
        self._accidents = Accidents(folder, self._replicas, scenario.faults, self._outcome)
        self._arrivals, self._counters, sent = defaultdict(list), {}, Counter()
        for frame in scenario.frames:
            sent[frame.device] += 1
            self._counters[frame] = _FIRST_COUNTER + sent[frame.device]
            for delay in frame.delays:
                self._arrivals[frame.time + delay].append(frame)
        #: The tower's receiver keeps its notifications while no link is connected.
        self._backlog = []
        self._newest_notification = 0

    @property
    def _running(self):
        return [replica for replica in self._replicas if replica.service]

    def run(self):
        self._control.reset()
        try:
            self._follow_restarts()
            self._register_devices()
            ticks = self._ticks()
            for now in sorted({*ticks, *self._arrivals, *self._scenario.looks}):
                self._control.now = now
                self._accidents.follow(now)
                self._follow_restarts()
                for frame in self._arrivals[now]:
                    self._deliver(frame)
                self._deliver_backlog()
                if now in ticks:
                    self._run_jobs()
                if now in self._scenario.looks:
                    self._look()
            self._look()
            if self._outcome.damaged:  # Damage is repaired only after something has read it.
                self._read_results()
                self._run_jobs()
            self._read_results()
        finally:
            for replica in self._running:
                replica.stop(is_killed=True)
        return self._outcome

    def _ticks(self):
        edges = [time for fault in self._scenario.faults for time in (fault.start, fault.end)]
        end = max([0, *self._arrivals, *edges])
        loses_folder = any(fault.kind in (CLONED, ROLLED_BACK) for fault in self._scenario.faults)
        settling_s = _SETTLING_WITHOUT_FOLDER_S if loses_folder else _SETTLING_S
        return {*edges, *range(0, end, _TICK_S), *(end + later_s for later_s in settling_s)}

    def _run_jobs(self):
        for name in _JOBS:
            if name != "rederive" or "script" in self._scenario.limits or self._outcome.damaged:
                for replica in self._running:
                    replica.run_jobs(name)

    def _follow_restarts(self):
        for replica in self._replicas:
            fault = replica.has_fault(RESTARTS)
            if fault and replica.service:
                replica.stop(is_killed=fault == "kill")
            elif not fault and not replica.service:
                replica.start()

    def _register_devices(self):
        for device, limits in self._scenario.limits.items():
            settings = {"limits": [{"name": READINGS[device]} | limit for limit in limits]}
            if device not in WIRED:
                settings["silent_after_s"] = SILENT_AFTER_S
                is_script = device == "script"
                settings |= (
                    {"codec": "level"} if is_script else {"codec": "gd20w", "channels": wire.SENSOR_CHANNELS}
                )
            self._replicas[0].call("PUT", f"/v1/devices/{IDS[device]}", settings)

    def _deliver(self, frame):
        if frame.device == "tower":
            self._backlog.append(frame)
        elif frame.device != "meter":
            self._post(frame)
        elif owner := self._link_owner():
            dated = owner.clock() + frame.clock_error_s
            owner.link.poll(frame, dated)
            self._commit_report(owner, frame, dated)

    def _post(self, frame):
        """Post an uplink once. If no replica runs, it is lost, because network servers do not retry."""
        if replica := min(self._running, key=lambda replica: replica.number != frame.replica, default=None):
            body = wire.uplink(frame, self._counters[frame])
            status, reply = replica.request("POST", "/v1/webhooks/chirpstack?event=up", body)
            if status in (200, 202):
                self._outcome.taken.append(Taken(frame, self._control.now, frame.time, status == 202))
            else:
                self._outcome.refused.append((frame, reply))

    def _deliver_backlog(self):
        if "tower" not in self._scenario.limits or not (owner := self._link_owner()):
            return
        for frame in self._backlog:
            counter = self._counters[frame]
            owner.link.notify(frame, counter, is_late=counter < self._newest_notification)
            self._newest_notification = max(self._newest_notification, counter)
            self._commit_report(owner, frame, frame.time)
        self._backlog.clear()
        if owner.link.note_presence("tower", owner.clock()):
            owner.run_jobs("link")

    def _commit_report(self, owner, frame, dated):
        has_waited = bool(owner.has_fault(STORE_FAULTS)) or owner.service.writer.is_behind
        owner.run_jobs("link")
        self._outcome.taken.append(Taken(frame, self._control.now, dated, has_waited))

    def _link_owner(self):
        """Return the replica that runs the link, and make it the one whose clock counts."""
        owner = next((replica for replica in self._running if replica.link.host), None)
        self._control.replica = owner
        return owner

    def _look(self):
        for replica in self._running[-1:]:
            for device in self._scenario.limits:
                status, reply = replica.request("GET", f"/v1/devices/{IDS[device]}/readings")
                for reading in reply["readings"] if status == 200 else ():
                    if reading["name"] == READINGS[device]:
                        now = self._control.now
                        self._outcome.looks[device].append(Look(now, replica.clock() - now, reading))

    def _read_results(self):
        replica = self._replicas[0]
        conditions = replica.call("GET", "/v1/conditions?limit=1000")["conditions"]
        for device in self._scenario.limits:
            self._outcome.conditions[device] = [
                found for found in conditions if found["device"] == IDS[device]
            ]
            self._outcome.events[device] = replica.call("GET", f"/v1/devices/{IDS[device]}/events")["events"]
