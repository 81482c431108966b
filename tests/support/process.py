"""Helpers that run the real `fieldcodec` command in its own process."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.api import ADMIN, Api
from tests.support.forked import Forked
from tests.support.ports import free_port, is_listening
from tests.support.proc import children, command_line
from tests.support.waiting import until

FIELDCODEC = str(Path(sys.executable).with_name("fieldcodec"))
#: Python reads these variables as it loads, so they need a new interpreter.
_READ_AT_LOAD = ("PYTHON", "LC_", "LANG", "TZ")


def environment(**variables):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("FIELDCODEC_")}
    return inherited | {key: value for key, value in variables.items() if value is not None}


def _start(command, arguments, cwd, variables, streams):
    arguments, env = [*map(str, arguments)], environment(**variables)
    if command is None and not any(name.startswith(_READ_AT_LOAD) for name in variables):
        return Forked(arguments, cwd or Path.cwd(), env, streams)
    with streams[0].open("rb") as given, streams[1].open("ab") as output, streams[2].open("ab") as errors:
        return subprocess.Popen(
            [command or FIELDCODEC, *arguments],
            stdin=given,
            stdout=output,
            stderr=errors,
            cwd=cwd,
            env=env,
            start_new_session=True,
        )


def run(*arguments, stdin=b"", cwd=None, command=None, timeout=90, **variables):
    """Run the command until it exits, and return its status and its output as text."""
    with TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("input", "output", "errors")]
        for path, content in zip(streams, (stdin, b"", b""), strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        process = _start(command, arguments, cwd, variables, streams)
        try:
            status = process.wait(timeout)
        finally:
            process.kill()
        result = subprocess.CompletedProcess(
            arguments, status, *(path.read_bytes().decode() for path in streams[1:])
        )
    assert "Traceback" not in result.stderr, result.stderr
    return result


@contextmanager
def simulating(folder, *arguments, ready="serving on", **variables):
    """Run `fieldcodec simulate`. When it has logged `ready`, yield the paths of its table and its log."""
    out, log = folder / "table.toml", folder / "simulator.log"
    for path in (out, log):
        path.write_bytes(b"")
    process = _start(None, ["simulate", *arguments], folder, variables, [Path(os.devnull), out, log])
    try:
        until(lambda: ready in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield out, log
    finally:
        process.terminate()
        status = process.wait(30)
    assert (status, "Traceback" in log.read_text()) == (0, False), log.read_text()


class ServiceProcess:
    """`fieldcodec serve` on a store in `folder`. It keeps its port across restarts."""

    def __init__(self, folder, command=None):
        self.folder = folder
        self.data = folder / "data"
        self.command = command
        self.port = free_port()
        #: A database URL to use instead of `data`.
        self.database = None
        #: A migrated store to copy, so that the first start need not run the migrations.
        self.seed = None
        self.popen = None
        self._output = folder / "output.log"

    @property
    def output(self):
        """What the latest start has printed."""
        return self._output.read_text(encoding="utf-8")

    @property
    def store(self):
        """The command-line arguments that select the store."""
        return ("--database", self.database) if self.database else ("--data", self.data)

    @property
    def workers(self):
        """The process IDs of the workers."""
        lines = {child: command_line(child) for child in children(self.popen.pid)}
        return [child for child, line in lines.items() if line and "resource_tracker" not in line]

    @property
    def worker(self):
        return self.workers[-1]

    def start(self, *arguments, config=None, token=ADMIN, **variables):
        """Return an Api once the service listens. `config` is the text of a configuration file."""
        if self.seed and not (self.command or self.database or self.data.exists()):
            self.data.mkdir(mode=0o700)
            shutil.copy(self.seed, self.data)
        if config is not None:
            (self.folder / "config.toml").write_text(config, encoding="utf-8")
            arguments += ("--config", "config.toml")
        return self.launch("serve", *self.store, "--port", self.port, *arguments, token=token, **variables)

    def launch(self, *arguments, token=ADMIN, patience_s=90, **variables):
        """Run the command with exactly these arguments, and return an Api once it listens."""
        self._output.write_bytes(b"")
        streams = [Path(os.devnull), self._output, self._output]
        self.popen = _start(
            self.command, arguments, self.folder, variables | {"FIELDCODEC_TOKEN": token}, streams
        )

        def listening():
            assert self.popen.poll() is None, self.output
            return re.search(r"Listening on (https?://\S+:(\d+))", self.output)

        found = until(listening, timeout=patience_s, what="the service to listen")
        self.port = int(found[2])
        return Api(found[1], token)

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.popen.terminate()
        return self.popen.wait(30)

    def kill(self):
        """Send SIGKILL to the supervisor only, and wait until the port is closed."""
        self.popen.kill()
        self.popen.wait()
        until(lambda: not is_listening(self.port), what="the worker to exit too")

    def close(self):
        if self.popen:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, signal.SIGKILL)
            self.popen.wait()
            print(self.output)
