"""Runs the server's process, keeps it supplied with points, and starts it again if it ends."""

import logging
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

from integrations.outputs.opcua.messages import Report, Setup, received, send
from integrations.outputs.points import Point

log = logging.getLogger(__name__)

_RESTART_AFTER_S = 2
_HEARTBEAT_S = 2


class ServerProcess:
    """The process exits when its input closes, so it ends with ours."""

    def __init__(self, setup: Setup, points: Iterable[Point]) -> None:
        self.report = Report()
        self._setup = setup
        self._name = f"output {setup.settings.name}"
        #: It guards `_points`, `_unsent` and `_popen`.
        self._changed = threading.Condition()
        self._points = {point.slot: point for point in points}
        #: Only a point's latest state waits, so a busy server needs no queue.
        self._unsent: dict[int, Point] = {}
        self._popen: subprocess.Popen[bytes] | None = None
        self._has_reported = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_running, name=f"{self._name}: process", daemon=True)

    def start(self) -> None:
        """Return once the port is open, or raise OSError."""
        self._thread.start()
        self._has_reported.wait()
        if error := self.report.error:
            self.stop()
            raise OSError(error)

    def update(self, points: Iterable[Point]) -> None:
        with self._changed:
            for point in points:
                self._points[point.slot] = self._unsent[point.slot] = point
            self._changed.notify_all()

    def stop(self) -> None:
        self._stopping.set()
        with self._changed:
            if self._popen:
                # It has nothing to save, and the system closes its connections.
                self._popen.kill()
        self._thread.join()

    def _keep_running(self) -> None:
        while not self._stopping.is_set():
            try:
                error = self._run()
            except OSError as cause:
                error = f"the server's process cannot start: {cause.strerror}"
            if self._has_reported.is_set() and not self._stopping.is_set():
                log.error("%s: %s", self._name, error)
            self.report = Report(error=error)
            self._has_reported.set()
            self._stopping.wait(_RESTART_AFTER_S)

    def _run(self) -> str:
        """Run the process until it ends, and return why it did."""
        with self._changed:
            if self._stopping.is_set():
                return "it was stopped"
            popen = self._popen = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.server"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # Ctrl-C must stop only the service, which then stops this process.
                start_new_session=True,
            )
        assert popen.stdout
        sender = threading.Thread(
            target=self._send, args=[popen.stdin], name=f"{self._name}: sender", daemon=True
        )
        sender.start()
        report = Report()
        with popen.stdout:
            for report in received(popen.stdout):
                if report.error:
                    break
                if report.refusal and report.refusal != self.report.refusal:
                    log.warning("%s: %s", self._name, report.refusal)
                self.report = report
                self._has_reported.set()
        with self._changed:
            self._popen = None
            self._changed.notify_all()
        popen.kill()
        status = popen.wait()
        sender.join()
        return report.error or f"the server's process ended with status {status}"

    def _send(self, stream: IO[bytes]) -> None:
        with suppress(OSError), stream:
            send(stream, self._setup)
            with self._changed:
                batch, self._unsent = list(self._points.values()), {}
            while self._popen:
                send(stream, batch)
                with self._changed:
                    self._changed.wait_for(lambda: self._unsent or not self._popen, _HEARTBEAT_S)
                    batch, self._unsent = list(self._unsent.values()), {}
