"""One worker process, started when it is needed and killed on a deadline."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from codec.base import Json
from integrations.extras import require
from integrations.scripts import worker

#: This is wall-clock time. It is far above the CPU limit, so that a busy machine does not trigger it.
DEADLINE_S = 5.0
_DEADLINE_CHECK_S = 0.1
#: Python itself may need these to start.
_INHERITED_VARIABLES = ("SYSTEMROOT", "LD_LIBRARY_PATH")


class DeadlineExceeded(Exception):
    """The worker was killed because it took too long."""


class WorkerLost(Exception):
    """The worker could not start, or ended for another reason."""


class WorkerProcess:
    """A worker process, for use by one thread at a time. It exits when its input closes, so it ends with
    ours.
    """

    def __init__(self, niceness: int) -> None:
        self._niceness = niceness
        self._popen: subprocess.Popen[bytes] | None = None
        self._deadline: float | None = None

    def request_reply(self, request: Json) -> Json:
        """Send a request and return the reply. Start the process first if it is not running."""
        popen = self._popen if self._popen and self._popen.poll() is None else self._start()
        assert popen.stdin
        assert popen.stdout
        self._deadline = deadline = time.monotonic() + DEADLINE_S
        try:
            with suppress(OSError, ValueError):
                popen.stdin.write(json.dumps(request).encode() + b"\n")
                popen.stdin.flush()
                return dict(json.loads(popen.stdout.readline()))
        finally:
            self._deadline = None
        self.stop()
        is_out_of_time = sys.platform != "win32" and popen.returncode == -signal.SIGPROF
        if is_out_of_time or time.monotonic() >= deadline:
            raise DeadlineExceeded
        raise WorkerLost(f"the sandbox's process ended with status {popen.returncode}")

    def stop(self) -> None:
        if popen := self._popen:
            self._popen = None
            with suppress(OSError), popen:
                popen.kill()

    def _start(self) -> "subprocess.Popen[bytes]":
        self.stop()
        engine_folder = Path(require("quickjs", "scripts").__file__ or "").parents[1]
        try:
            self._popen = subprocess.Popen(
                [sys.executable, "-I", "-S", worker.__file__, engine_folder, str(self._niceness)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={"TZ": "UTC"}
                | {name: os.environ[name] for name in _INHERITED_VARIABLES if name in os.environ},
                # Ctrl-C must stop only the service, which may still have frames to decode.
                start_new_session=True,
            )
        except OSError as error:
            raise WorkerLost(f"the sandbox's process cannot start: {error.strerror}") from error
        threading.Thread(
            target=self._enforce_deadline, args=[self._popen], name="sandbox", daemon=True
        ).start()
        return self._popen

    def _enforce_deadline(self, popen: "subprocess.Popen[bytes]") -> None:
        while self._popen is popen:
            if (deadline := self._deadline) and time.monotonic() >= deadline:
                popen.kill()
            time.sleep(_DEADLINE_CHECK_S)
