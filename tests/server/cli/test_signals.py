import subprocess
import sys

import pytest

# Python runs a handler only on the main thread, but the system may deliver a signal to any thread.
PROGRAM = """
import signal, threading
from server.cli.signals import idle, until_stopped

with until_stopped():
    threading.Timer(0.3, lambda: signal.pthread_kill(threading.get_ident(), signal.{name})).start()
    idle()
print("stopped")
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_signal_that_lands_on_another_thread_stops_an_idle_command(name):
    command = [sys.executable, "-c", PROGRAM.format(name=name)]
    assert subprocess.run(command, capture_output=True, text=True, timeout=60).stdout == "stopped\n"
