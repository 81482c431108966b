"""What /proc says of processes. Any process or thread may end between two looks."""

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
    """Empty once it has ended, whether or not it has been reaped."""
    return _read(Path(f"/proc/{pid}/cmdline"))


@contextmanager
def frozen(pid):
    """Until every thread has stopped, one may still accept a connection."""
    os.kill(pid, signal.SIGSTOP)
    until(lambda: all("T (stopped)" in status for status in _of_each_thread(pid, "status")))
    yield
    os.kill(pid, signal.SIGCONT)
