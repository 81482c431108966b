"""The supervisor process: it starts the workers, replaces dead ones, and passes on reloads and the stop."""

import logging
import multiprocessing
import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import wait

from server.base.logs import start_logging
from server.config import Config
from server.web.serving.signals import STOP_SIGNALS, SignalQueue
from server.web.serving.worker import Command, WorkerSettings, run_worker

log = logging.getLogger(__name__)

#: How long a worker gets to finish its requests, drain MQTT and disarm watchdogs, before it is killed.
_STOP_WITHIN_S = 15
#: A worker that exits sooner than this has failed to start.
_FAILED_START_S = 3
_MAX_FAILED_STARTS = 5
_RELOAD_SIGNALS = () if sys.platform == "win32" else (signal.SIGHUP,)


class _WorkerProcess:
    """A running worker, and the supervisor's end of the pipe to it."""

    def __init__(self, settings: WorkerSettings, index: int) -> None:
        self.index = index
        self.started_at = time.monotonic()
        self.pipe, workers_end = multiprocessing.Pipe()
        self.process = multiprocessing.Process(target=run_worker, args=[settings, index == 0, workers_end])
        self.process.start()
        workers_end.close()

    def send(self, command: Command) -> None:
        with suppress(OSError):  # The worker has died, which its sentinel will show.
            self.pipe.send(command)

    def receive(self) -> list[Config | Command]:
        """Return the messages that the worker has sent, without waiting."""
        messages = []
        with suppress(EOFError, OSError):
            while self.pipe.poll():
                messages.append(self.pipe.recv())
        return messages

    def exits_by(self, deadline: float) -> bool:
        """Wait until the worker's end of the pipe is closed, and return whether that happened in time.

        `join` would return too early if a fork server started the worker and SIGTERM has ended that server.
        """
        try:
            while self.pipe.poll(max(0, deadline - time.monotonic())):
                self.pipe.recv()
        except (EOFError, OSError):
            return True
        return False


class Supervisor:
    """Holds the listening socket, so that connections wait while a worker starts and are not refused."""

    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._workers: list[_WorkerProcess] = []
        self._failed_starts = 0

    def run(self) -> None:
        """Keep the workers running until SIGTERM or SIGINT, and then stop them."""
        start_logging(self._settings.config.log_format, self._settings.config.log_level)
        signals = SignalQueue([*STOP_SIGNALS, *_RELOAD_SIGNALS])
        try:
            for index in range(self._settings.config.workers):
                self._workers.append(_WorkerProcess(self._settings, index))
            while True:
                pipes = [worker.pipe for worker in self._workers]
                wait([signals.reader, *pipes, *(worker.process.sentinel for worker in self._workers)])
                received = signals.receive()
                if received.intersection(STOP_SIGNALS):
                    return
                for worker in self._workers:
                    self._handle_messages(worker)
                    if not worker.process.is_alive():
                        self._replace(worker)
                if received.intersection(_RELOAD_SIGNALS):
                    self._workers[0].send(Command.RELOAD)
        finally:
            self._stop_workers()

    def _handle_messages(self, sender: _WorkerProcess) -> None:
        for message in sender.receive():
            if isinstance(message, Config):
                # A replacement worker must start with this configuration, whatever the file says by then.
                self._settings = replace(self._settings, config=message)
                for worker in self._workers:
                    if worker is not sender:
                        worker.send(Command.FOLLOW_RELOAD)
            else:
                sender.send(Command.STOP)

    def _replace(self, dead: _WorkerProcess) -> None:
        has_failed_to_start = time.monotonic() - dead.started_at < _FAILED_START_S
        self._failed_starts = self._failed_starts + 1 if has_failed_to_start else 0
        if self._failed_starts >= _MAX_FAILED_STARTS:
            sys.exit(f"Error: {_MAX_FAILED_STARTS} workers in a row exited within {_FAILED_START_S} s")
        log.error("a worker exited with status %s; starting a new one", dead.process.exitcode)
        dead.pipe.close()
        self._workers[dead.index] = _WorkerProcess(self._settings, dead.index)

    def _stop_workers(self) -> None:
        # The workers must close the socket last, because only they can answer what is in its queue.
        self._settings.listener.socket.close()
        for worker in self._workers:
            worker.send(Command.STOP)
        deadline = time.monotonic() + _STOP_WITHIN_S
        for worker in self._workers:
            if not worker.exits_by(deadline):
                log.error("a worker did not stop within %d s; killing it", _STOP_WITHIN_S)
                worker.process.kill()
            worker.process.join()
