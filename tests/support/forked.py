"""Runs the command in a forked process whose modules are already loaded, which saves a second or two.

The tests of the tutorial and of the installed package start the executable itself.
"""

import multiprocessing
import os
import signal
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.warm"])


def _run_command(arguments, cwd, env, streams):
    from server.cli import main

    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND if number else os.O_RDONLY), number)
    sys.stdin = os.fdopen(0, encoding="utf-8", closefd=False)
    sys.argv[1:] = arguments
    multiprocessing.set_start_method("fork", force=True)  # As in a new interpreter.
    main(prog_name="fieldcodec")


class Forked:
    """The part of `subprocess.Popen` that tests use. `streams` are the paths of stdin, stdout and stderr."""

    def __init__(self, arguments, cwd, env, streams):
        self._process = _CONTEXT.Process(target=_run_command, args=[arguments, cwd, env, streams])
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("fieldcodec", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
