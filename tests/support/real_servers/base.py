"""What the real network servers have in common."""

import subprocess
from contextlib import ExitStack

import requests

from tests.support.ports import free_port, is_listening
from tests.support.postgresql import PostgreSql
from tests.support.programs import find_program
from tests.support.real_servers.daemon import Daemon

GATEWAY_EUI = "0200000000000001"
JOIN_EUI = "0200000000000000"
APP_KEY = "000102030405060708090a0b0c0d0e0f"


class RealServer:
    """A network server with its own PostgreSQL and Redis, used as a context manager.

    Everything listens on loopback. It has one application, and the gateway `GATEWAY_EUI`, which may send
    Semtech's UDP packets to `udp_port`. Its region is EU868.
    """

    #: The `kind` of a `[[network_servers]]` table.
    kind: str
    #: The server's own process.
    server: Daemon
    #: A key with all rights.
    api_key: str
    application_id: str
    mqtt_url: str

    def __init__(self, folder):
        self.folder = folder / self.kind
        self.folder.mkdir(parents=True)
        self.http_port, self.udp_port, self.redis_port = free_port(), free_port(), free_port()
        self.api_url = f"http://127.0.0.1:{self.http_port}"
        self._http = requests.Session()
        self._http.trust_env = False

    def __enter__(self):
        with ExitStack() as stack:
            self._stack = stack
            stack.enter_context(self._http)
            self.postgresql = stack.enter_context(PostgreSql())
            command = [find_program("redis-server"), "--bind", "127.0.0.1", "--port", self.redis_port]
            self.redis = self._start("redis", [*command, "--save", ""], lambda: is_listening(self.redis_port))
            self._launch()
            self.application_id = self.add_application("plant-sensors")
            self.add_gateway(GATEWAY_EUI)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def restart(self):
        """Stop the server and start it again. Its databases keep running."""
        self.server.stop()
        self.server.start()

    def request(self, method, path, json=None, *, key=None, **options):
        headers = {"Authorization": f"Bearer {key or self.api_key}"}
        return self._http.request(
            method, self.api_url + path, json=json, headers=headers, timeout=30, **options
        )

    def call(self, method, path, json=None, **options):
        """Call the REST API, assert that it succeeds, and return the reply's JSON."""
        response = self.request(method, path, json, **options)
        assert response.ok, f"{method} {path}: {response.status_code} {response.text}"
        return response.json()

    def _answers(self, path):
        try:
            return self.request("GET", path).ok
        except requests.ConnectionError:
            return False

    def _start(self, name, command, is_ready):
        return self._stack.enter_context(Daemon(name, self.folder, command, is_ready))

    def _run(self, *command):
        """Run a command to its end, and return its standard output."""
        result = subprocess.run(
            command, capture_output=True, text=True, cwd=self.folder, env={"HOME": str(self.folder)}
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout
