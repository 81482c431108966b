"""Runs Tinyproxy for a test, as a forward proxy that requires a password."""

import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.waiting import until

PASSWORD = "pr0xysecret"


@contextmanager
def tinyproxy(folder):
    """Yield the proxy's `url`, and a function `log` that returns its log, with each request's first line."""
    port, settings, log = free_port(), folder / "tinyproxy.conf", folder / "tinyproxy.log"
    settings.write_text(f'Port {port}\nListen 127.0.0.1\nBasicAuth site {PASSWORD}\nLogFile "{log}"\n')
    with subprocess.Popen([find_program("tinyproxy"), "-d", "-c", settings]) as popen:
        try:
            until(lambda: is_listening(port), what="Tinyproxy to listen")
            yield SimpleNamespace(url=f"http://site:{PASSWORD}@127.0.0.1:{port}", log=log.read_text)
        finally:
            popen.kill()
