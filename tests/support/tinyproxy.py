"""A forward proxy of the test's own, which asks for a password."""

import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.waiting import until

PASSWORD = "pr0xysecret"


@contextmanager
def tinyproxy(folder):
    """`log` gives what it has logged, each request's first line included."""
    port, settings, log = free_port(), folder / "tinyproxy.conf", folder / "tinyproxy.log"
    settings.write_text(f'Port {port}\nListen 127.0.0.1\nBasicAuth site {PASSWORD}\nLogFile "{log}"\n')
    with subprocess.Popen([find_program("tinyproxy"), "-d", "-c", settings]) as popen:
        try:
            until(lambda: is_listening(port), what="Tinyproxy to listen")
            yield SimpleNamespace(url=f"http://site:{PASSWORD}@127.0.0.1:{port}", log=log.read_text)
        finally:
            popen.kill()
