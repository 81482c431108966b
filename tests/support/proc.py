"""Helpers that read /proc. Any process or thread may end between two reads."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path

from tests.support.waiting import until


def _read(path):
    try:
        return path.read_text(errors="replace")
    except (FileNotFoundError, ProcessLookupError):
        return ""


def _of_each_thread(pid, name):
    return [text for thread in Path(f"/proc/{pid}/task").iterdir() if (text := _read(thread / name))]


def children(pid):
    return [int(child) for listed in _of_each_thread(pid, "children") for child in listed.split()]


def command_line(pid):
    """Return the command line. It is empty once the process has ended, even before it is reaped."""
    return _read(Path(f"/proc/{pid}/cmdline"))


@contextmanager
def frozen(pid):
    """Suspend the process for the duration of the block."""
    os.kill(pid, signal.SIGSTOP)
    # Until every thread has stopped, one of them may still accept a connection.
    until(lambda: all("T (stopped)" in status for status in _of_each_thread(pid, "status")))
    yield
    os.kill(pid, signal.SIGCONT)
