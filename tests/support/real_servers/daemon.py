"""A program that runs in the background while a test uses it."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.waiting import until


def path_from(variable):
    """Return the path that an environment variable holds. Without it, skip the test, also in CI."""
    if not (path := os.environ.get(variable)):
        pytest.skip(f"{variable} is not set")
    assert Path(path).exists(), f"{variable} names {path}, which does not exist"
    return Path(path).absolute()


class Daemon:
    """A process with a log file, used as a context manager. It can be stopped and started again."""

    def __init__(self, name, folder, command, is_ready):
        self.name = name
        self.popen = None
        self._folder, self._command, self._is_ready = folder, [*map(str, command)], is_ready
        self._log = folder / f"{name}.log"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def start(self):
        # An empty environment keeps the user's own settings and proxies away from the program.
        with self._log.open("ab") as log:
            self.popen = subprocess.Popen(
                self._command, stdout=log, stderr=log, cwd=self._folder, env={"HOME": str(self._folder)}
            )
        try:
            until(lambda: self.popen.poll() is not None or self._is_ready(), 90, f"{self.name} to start")
            assert self.popen.poll() is None, self.log
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self):
        self.popen.terminate()
        try:
            self.popen.wait(20)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.popen.wait()
