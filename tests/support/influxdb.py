"""A private InfluxDB 1 server, on loopback and with no usage reports."""

import itertools
import subprocess

import requests

from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.waiting import until

_CONFIG = """
# Debian's build knows the first key, and InfluxData's the second.
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
auth-enabled = true
log-enabled = false
"""
USER, PASSWORD = "admin", "influx-password"


class InfluxDb:
    """A server, used as a context manager. It keeps its port and its data across `stop` and `start`."""

    def __init__(self, folder):
        self._program = find_program("influxd")
        self._folder = folder / "influxdb"
        self._numbers = itertools.count()
        self._http = requests.Session()
        self._http.trust_env = False
        self.port = free_port()

    def __enter__(self):
        self._folder.mkdir()
        config = _CONFIG.format(folder=self._folder, port=self.port, backup_port=free_port())
        (self._folder / "config").write_text(config)
        self.start()
        try:
            self.query(f"CREATE USER {USER} WITH PASSWORD '{PASSWORD}' WITH ALL PRIVILEGES")
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self._folder / "log").open("ab") as log:
            command = [self._program, "run", "-config", self._folder / "config"]
            self._popen = subprocess.Popen(command, stdout=log, stderr=log)
        until(lambda: self._popen.poll() is not None or is_listening(self.port), what="InfluxDB to listen")
        assert self._popen.poll() is None, (self._folder / "log").read_text()

    def stop(self):
        self._http.close()
        self._popen.kill()
        self._popen.wait()

    def new_database(self, options=""):
        """Create a database, and return its name."""
        name = f"scratch_{next(self._numbers)}"
        self.query(f"CREATE DATABASE {name} {options}")
        return name

    def write_url(self, database):
        return f"http://{USER}:{PASSWORD}@127.0.0.1:{self.port}/write?db={database}"

    def query(self, statement, database=None):
        """Return the result's rows as dictionaries."""
        form = {"q": statement, "db": database}
        reply = self._http.post(f"http://127.0.0.1:{self.port}/query", form, auth=(USER, PASSWORD))
        assert reply.ok, reply.text
        (result,) = reply.json()["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in result.get("series", ())
            for values in series["values"]
        ]
