"""The installation of docs/service/failover.md: HAProxy, two replicas, and PostgreSQL with a standby."""

import os
import signal
import subprocess
from contextlib import ExitStack

from tests.support.description import ROOT
from tests.support.outages import await_empty_spool
from tests.support.ports import free_port, is_listening
from tests.support.postgresql import PostgreSql, Standby
from tests.support.process import ServiceProcess
from tests.support.programs import find_program
from tests.support.waiting import until


class Cluster(ExitStack):
    """A context manager. The caller gives each replica its `database`, and starts it."""

    def __init__(self, folder, *settings, command=None):
        """`settings` are for both database servers."""
        super().__init__()
        self.replicas = [ServiceProcess(folder / name, command) for name in ("first", "second")]
        #: A client for each replica that has been started, which bypasses HAProxy.
        self.apis = {}
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._settings = settings
        self._log = folder / "haproxy.log"

    def __enter__(self):
        try:
            self.primary = self.enter_context(PostgreSql("synchronous_standby_names=*", *self._settings))
            self.standby = self.enter_context(Standby(self.primary, *self._settings))
            for replica in self.replicas:
                replica.folder.mkdir()
                self.callback(replica.close)
        except BaseException:
            self.close()
            raise
        return self

    @property
    def both_hosts(self):
        """The URL that leads to whichever server accepts writes."""
        hosts = f"127.0.0.1:{self.primary.port},127.0.0.1:{self.standby.port}"
        return f"postgresql://postgres@{hosts}/postgres?target_session_attrs=read-write"

    def start_proxy(self):
        """Run HAProxy with the example's file. Both replicas must be running."""
        first, second = (f"127.0.0.1:{replica.port}" for replica in self.replicas)
        addresses = {"FRONTEND": f"127.0.0.1:{self.port}", "REPLICA_1": first, "REPLICA_2": second}
        command = [find_program("haproxy"), "-db", "-f", ROOT / "examples/haproxy.cfg"]
        with self._log.open("wb") as log:
            popen = self.enter_context(subprocess.Popen(command, env=addresses, stdout=log, stderr=log))
        self.callback(popen.kill)
        until(lambda: is_listening(self.port) or popen.poll() is not None, what="HAProxy to listen")
        assert popen.poll() is None, self.proxy_log

    @property
    def proxy_log(self):
        return self._log.read_text()

    def start(self, replica, **options):
        """Start a replica, and wait until HAProxy would send it requests."""
        self.apis[replica] = replica.start("--data", replica.data, **options)
        name = f"api/replica-{self.replicas.index(replica) + 1}"

        def is_up():
            log = self.proxy_log if self._log.exists() else ""
            return log.rfind(f"{name} is UP") >= log.rfind(f"{name} is DOWN")

        until(is_up, what=f"HAProxy to use {name}")

    def kill(self, replica):
        """Kill all processes of a replica at once, as a power cut does."""
        os.killpg(replica.popen.pid, signal.SIGKILL)
        replica.kill()

    def await_spooled(self, more):
        """Wait until each replica has put this many more entries into its spool."""
        enough = {api: _spooled(api) + more for api in self.apis.values()}
        until(lambda: all(_spooled(api) >= enough[api] for api in enough), 90, "the spools to fill")

    def await_empty_spools(self):
        for api in self.apis.values():
            await_empty_spool(api)


def _spooled(api):
    # `Api.get` would check an earlier release's reply against today's description.
    reply = api.http.get(f"{api.url}/v1/status", headers={"Authorization": f"Bearer {api.token}"}, timeout=30)
    return reply.json()["spool"]["entries"]
