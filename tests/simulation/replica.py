"""One process of the service, with the faults that it has at each time."""

import io
import json
from contextlib import contextmanager
from functools import cache

from server.base.clock import SECOND
from server.base.errors import StoreUnavailable
from server.config import Config
from server.service import Service
from server.store import Store
from server.web.app import create_app
from tests.simulation.control import run_once
from tests.simulation.faults import CLOCK_STEP, STORE_FAULTS, YEAR_S, faults_at
from tests.simulation.peers import RecordingOutput, WiredLink
from tests.simulation.scenario import WIRED
from tests.support.statements import share_compiled_statements

_TOKEN = "simulation-admin-token"
# `control.py` replaces both peers, so nothing connects to these addresses.
_LINK = {"name": "line", "url": "tcp://127.0.0.1:1", "devices": [{"id": "receiver", "driver": "wdpro"}]}
_TYPES = ["data", "process_alarm", "technical_alarm", "condition"]
_OUTPUT = {"name": "out", "kind": "webhook", "url": "http://127.0.0.1:1", "types": _TYPES, "retry_max_s": 5}


class _FaultyStore(Store):
    def __init__(self, replica, *given, **keys):
        self._replica = replica
        self._lost_replies = set()
        super().__init__(*given, **keys)
        share_compiled_statements(self)

    def read(self):
        self._check_reading()
        return super().read()

    def look_up(self, work, within_s):
        self._check_reading()
        return super().look_up(work, within_s)

    @contextmanager
    def write(self):
        faults = self._replica.faults(STORE_FAULTS)
        if any(fault.kind != "store_cut_off" or fault in self._lost_replies for fault in faults):
            raise StoreUnavailable("the store is unavailable")
        with super().write() as connection:
            yield connection
        if faults:
            self._lost_replies.update(faults)
            raise StoreUnavailable("the store did not answer in time")

    def _check_reading(self):
        faults = self._replica.faults(STORE_FAULTS)
        if any(fault.kind == "store_down" or fault in self._lost_replies for fault in faults):
            raise StoreUnavailable("the store is unavailable")


class Replica:
    def __init__(self, control, folder, number, scenario, outcome):
        self.number = number
        self.service = None
        self.link = None
        self.output = RecordingOutput(outcome.received, self.has_fault)
        #: The names of the background jobs that run, by their tasks.
        self.jobs = {}
        self._control = control
        self._scenario = scenario
        self._crashes = outcome.crashes
        has_link = any(device in WIRED for device in scenario.limits)
        has_retention = any(fault.step_s == YEAR_S for fault in scenario.faults)
        self._config = _config(folder, number, has_link, scenario.has_output, has_retention)
        self.data = self._config.data
        #: The name by which it knows the database's server.
        self.host = "primary"

    def faults(self, kinds):
        return faults_at(self._scenario.faults, self._control.now, kinds, self.number)

    def has_fault(self, kinds):
        """Return the kind of the first such fault that it has now, or None."""
        return next((fault.kind for fault in self.faults(kinds)), None)

    def clock(self):
        steps = self.faults([CLOCK_STEP])
        return self._control.now + (steps[-1].step_s if steps else 0)

    def open_store(self, *given, **keys):
        return _FaultyStore(self, *given, **keys)

    def start(self):
        self._control.replica = self
        self.link = WiredLink(self._scenario.limits)
        self.service = Service(self._config, _TOKEN)
        self._max_step, self._stepped_at = self.service.listener.max_step, self._control.now
        self.service.start()

    def stop(self, is_killed):
        self._control.replica = self
        if not is_killed:
            self.service.stop_parts()
        self.service.store.close()
        self.service.spool.close()
        self.service = self.link = None
        self.jobs = {}

    def run_jobs(self, prefix):
        """Run the background jobs whose names begin like this, once each."""
        self._control.replica = self
        if prefix == "listener":
            # It runs less often than in real time, which must not look like a frozen process.
            self.service.listener.max_step = self._max_step + (self._control.now - self._stepped_at) * SECOND
            self._stepped_at = self._control.now
        for task, name in list(self.jobs.items()):
            if name.startswith(prefix) and task in self.jobs:
                run_once(task)
                if (fault := task.status()["fault"]) and not self.has_fault(STORE_FAULTS):
                    self._crashes.append(f"the job {name} failed: {fault['message']}")

    def request(self, method, url, body=None):
        """Call the API, and return the reply's status and JSON. A test client would double the time."""
        self._control.replica = self
        _app().extensions["fieldcodec"] = self.service
        content, (path, _, query), statuses = json.dumps(body).encode(), url.partition("?"), []
        environ = {
            "REQUEST_METHOD": method,
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "HTTP_HOST": "localhost",
            "HTTP_AUTHORIZATION": f"Bearer {_TOKEN}",
            "CONTENT_LENGTH": str(len(content)),
            "wsgi.url_scheme": "http",
            "wsgi.input": io.BytesIO(content),
        }
        reply = b"".join(_app()(environ, lambda status, _: statuses.append(int(status[:3]))))
        return statuses[0], json.loads(reply)

    def call(self, method, url, body=None):
        status, reply = self.request(method, url, body)
        assert status == 200, reply
        return reply


@cache
def _app():
    return create_app(None)


@cache
def _config(folder, number, has_link, has_output, has_retention):
    database, links = f"sqlite:///{folder / 'store.db'}", [_LINK] if has_link else []
    outputs = [_OUTPUT] if has_output else []
    return Config(
        data=folder / f"replica-{number}",
        database=database,
        links=links,
        outputs=outputs,
        retention_days=30 if has_retention else None,
    )
