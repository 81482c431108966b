"""Taking control of the service's time, threads and peers. Nothing else of it is replaced."""

import logging
import random
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from server.base.periodic import PeriodicTask
from server.store.group_commit import GroupCommit
from server.store.spool import spool_path
from tests.simulation.scenario import START


class Control:
    """The service's modules get this object in place of the module `time`."""

    def __init__(self):
        #: The true time, and the replica whose code is running.
        self.now = 0
        self.replica = None
        self._slept_s = 0
        self._jitter = random.Random()

    def reset(self):
        self.now = self._slept_s = 0
        self._jitter.seed(0)

    def time(self):
        return int(START.timestamp()) + self.replica.clock()

    def time_ns(self):
        return self.time() * 10**9

    def monotonic(self):
        return 1000 + self.now + self._slept_s

    def sleep(self, seconds):
        self._slept_s += seconds

    @contextmanager
    def installed(self):
        replacements = {
            "integrations.backoff.random": self._jitter,
            "server.service.assembly.Store": lambda *given, **keys: self.replica.open_store(*given, **keys),
            # Beside a SQLite store there is one spool. Replicas on several hosts each have their own.
            "server.service.assembly.spool_path": lambda _, data: spool_path(
                f"postgresql://{self.replica.host}/store", data
            ),
            "server.downlinks.links.open_link": lambda _: self.replica.link,
            "server.outputs.configured.open_destination": lambda _: self.replica.output,
        }
        with ExitStack() as stack:
            for name, module in list(sys.modules.items()):
                if name.startswith("server.") and getattr(module, "time", None) is time:
                    stack.enter_context(patch.object(module, "time", self))
            for target, replacement in replacements.items():
                stack.enter_context(patch(target, replacement))
            stack.enter_context(patch.object(GroupCommit, "submit", _commit_at_once))
            stack.enter_context(
                patch.multiple(
                    PeriodicTask,
                    start=lambda task: self.replica.jobs.update({task: task.status()["name"]}),
                    stop=lambda task, *_: self.replica.jobs.pop(task, None),
                    pause=lambda task, *_: task._stopping.set(),
                )
            )
            logging.disable()  # The faults would fill the log.
            stack.callback(logging.disable, logging.NOTSET)
            yield self


def run_once(task):
    """Run a background job's loop on this thread, until its first pause."""
    task._stopping = threading.Event()
    task._run(task._stopping)


def _commit_at_once(queue, job):
    future = Future()
    queue._commit([(job, future)])
    return future
