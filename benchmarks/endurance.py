"""Posts uplinks through routine operations and accidents, and checks that each is stored exactly once.

ENDURANCE_UPLINKS sets their number. The previous release comes from the Git history, and pip downloads a
package for it.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, redirect_stdout

from benchmarks.senders import Senders
from tests.support.cluster import Cluster
from tests.support.description import ROOT
from tests.support.outages import await_empty_spool
from tests.support.process import FIELDCODEC
from tests.support.waiting import until

UPLINKS = int(os.environ.get("ENDURANCE_UPLINKS", 100_000))
#: The last commit of version 0.1.0.
_RELEASE = "167ac18"
_RELEASED_SCHEMA = "0010"
_CONFIG = "retention_days = 30"
#: An outage lasts until each replica has spooled this many uplinks.
_SPOOLED = 100
#: Long enough for retention, which runs as soon as a replica has claimed it.
_AHEAD_S = 20
#: Python loads this module at its start. The clock is a year ahead while the file `ahead` is beside it.
_WRONG_CLOCK = """
import os, time
flag, true_ns = os.path.join(os.path.dirname(__file__), "ahead"), time.time_ns
time.time_ns = lambda: true_ns() + os.path.exists(flag) * 365 * 86_400 * 10**9
time.time = lambda: time.time_ns() / 10**9
"""


def measure(report, folder):
    # The replicas' logs must stay out of the table.
    with redirect_stdout(sys.stderr), Cluster(folder, command=FIELDCODEC) as cluster:
        posted, stored = _Run(cluster, folder).run()
    acknowledged = Counter(uplink[:3] for uplink in posted if uplink.status in (200, 202))
    once = sum(stored[uplink] == 1 for uplink in acknowledged)
    report("Uplinks that were acknowledged, against those posted", len(acknowledged), len(posted), "frames")
    report("Those stored exactly once, against those acknowledged", once, len(acknowledged), "frames")
    lost = [
        number
        for number, uplink in enumerate(posted)
        if uplink[:3] in acknowledged and not stored[uplink[:3]]
    ]
    assert not lost, f"{len(lost)} are lost, between the posts {lost[0]} and {lost[-1]}"
    assert not (wrong := stored - Counter(uplink[:3] for uplink in posted)), f"repeated or changed: {wrong}"


class _Run:
    def __init__(self, cluster, folder):
        self.cluster, self.folder = cluster, folder
        self.first, self.second = cluster.replicas
        self.server = cluster.primary

    def run(self):
        """Return what was posted, and how often each device, counter and payload is stored."""
        self.start_release()
        token = self.cluster.apis[self.first].new_token("ingest")
        steps = [self.upgrade, self.fail_over, self.clone, self.roll_back, self.step_clock]
        began = time.monotonic()
        with Senders(self.cluster.port, token, UPLINKS) as senders:
            for number, step in enumerate(steps, 1):
                due = max(UPLINKS * number // (len(steps) + 1), len(senders.posted) + _SPOOLED)
                until(lambda due=due: len(senders.posted) >= due, 3600)
                step()
                self.cluster.await_empty_spools()
                print(f"{step.__name__}: posts {due} to {len(senders.posted)}, {dict(senders.replies)}")
        self.cluster.await_empty_spools()
        print(f"{time.monotonic() - began:.0f} s, replies {dict(senders.replies)}")
        print(f"HAProxy sent {self.cluster.proxy_log.count('retries=+')} requests to the other replica")
        return senders.posted, Counter(self.stored({uplink.device for uplink in senders.posted}))

    def start_release(self):
        release = self.folder / "release"
        release.mkdir()
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
        # It is the only dependency of that release which we no longer have.
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--target", release, "msgspec"], check=True
        )
        for replica in self.cluster.replicas:
            replica.database = self.server.url()
            self.start(replica, PYTHONPATH=str(release))
        assert self.schema() == _RELEASED_SCHEMA
        self.cluster.start_proxy()

    def upgrade(self):
        """Upgrade one replica after the other.

        The first inherits a spool with entries, and gets a new URL.
        """
        with self.outage():
            self.first.stop()
        self.first.database = self.cluster.both_hosts
        self.start(self.first)
        self.second.stop()
        self.start(self.second)
        assert self.schema() > _RELEASED_SCHEMA

    def fail_over(self):
        """Promote the standby. The first replica finds it, and the second is given its address."""
        self.server.stop()
        self.cluster.await_spooled(_SPOOLED)
        self.server = self.cluster.standby
        self.server.promote()
        self.cluster.kill(self.second)
        self.second.database = self.server.url()
        self.start(self.second)

    def clone(self):
        """Replace the second replica by a copy of the first. Then both need their spools."""
        self.retire(self.second)
        self.snapshot(self.first, self.second.data)
        self.second.database = self.first.database
        self.start(self.second)
        with self.outage():
            pass

    def roll_back(self):
        """Put back an old snapshot of a data folder, whose entries have been fed since. Then spool again."""
        snapshot = self.folder / "snapshot"
        with self.outage():
            self.snapshot(self.first, snapshot)
            self.cluster.await_spooled(_SPOOLED)
        self.cluster.await_empty_spools()
        self.retire(self.first)
        snapshot.rename(self.first.data)
        self.start(self.first)
        with self.outage():
            pass

    def step_clock(self):
        """Restart both replicas with their clocks a year ahead, and correct the clocks while they run."""
        modules = self.folder / "clock"
        modules.mkdir()
        (modules / "sitecustomize.py").write_text(_WRONG_CLOCK)
        (modules / "ahead").touch()
        for replica in self.cluster.replicas:
            replica.stop()
            self.start(replica, PYTHONPATH=str(modules))
        time.sleep(_AHEAD_S)
        (modules / "ahead").unlink()
        ((lead_s,),) = self.server.run("SELECT max(received_at - time) / 1000000 FROM events")
        assert lead_s > 364 * 86_400, "the replicas' clocks were not ahead"

    def start(self, replica, **variables):
        self.cluster.start(replica, config=_CONFIG, **variables)

    def retire(self, replica):
        """Stop a replica and delete its data folder. As the manual demands, its spool is empty by then."""
        replica.stop()
        # A slow commit may have sent a last uplink to the spool. On this other port it gets no new ones.
        port, replica.port = replica.port, 0
        await_empty_spool(replica.start("--data", replica.data, config=_CONFIG))
        replica.stop()
        replica.port = port
        shutil.rmtree(replica.data)

    def snapshot(self, replica, target):
        """Copy a running replica's data folder as it is at one instant, like a virtual machine's snapshot."""
        os.killpg(replica.popen.pid, signal.SIGSTOP)
        shutil.copytree(replica.data, target)
        os.killpg(replica.popen.pid, signal.SIGCONT)

    @contextmanager
    def outage(self):
        """Crash the database, run the block once both replicas have spooled, and start the database again."""
        self.server.stop()
        self.cluster.await_spooled(_SPOOLED)
        yield
        self.server.start()

    def schema(self):
        return self.server.run("SELECT version_num FROM alembic_version")[0][0]

    def stored(self, devices):
        for device in devices:
            for event in self.cluster.apis[self.first].events(device):
                yield device, event["fCnt"], event["hex"]
