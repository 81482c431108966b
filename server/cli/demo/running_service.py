"""`fieldcodec serve` as a child process, and a client for it."""

import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests

from codec.base import Json
from server.base.errors import Conflict

#: On a slow machine, a backlog can keep the store busy for longer than a request waits.
_TRIES = 10
_FIELDCODEC = (sys.executable, "-P", "-m", "server")


class RunningService:
    """An HTTP client for the demo's service."""

    def __init__(self, url: str, token: str, process: "subprocess.Popen[str]", config_file: Path) -> None:
        self._config_file = config_file
        self.url = url
        self.token = token
        self.process = process
        self.authorization = {"Authorization": f"Bearer {token}"}
        self._http = requests.Session()
        self._http.trust_env = False  # A proxy cannot reach our loopback address.

    def call(self, method: str, path: str, body: Any = None) -> Any:
        """Send a request and return the reply's JSON. It is retried while the service answers 503."""
        for _ in range(_TRIES):
            reply = self._http.request(
                method, self.url + path, json=body, headers=self.authorization, timeout=60
            )
            if reply.status_code != HTTPStatus.SERVICE_UNAVAILABLE:
                break
        reply.raise_for_status()
        return reply.json()

    def caught_up(self, path: str) -> Any:
        """Get a report, and ask again while it says that devices are still pending."""
        for _ in range(_TRIES):
            if not (report := self.call("GET", path))["pending"]:
                break
        return report

    def add_tables(self, tables: str) -> None:
        """Append TOML tables to the configuration file, and reload it."""
        with self._config_file.open("a", encoding="utf-8") as file:
            file.write(tables)
        self.call("POST", "/v1/reload")

    def import_history(self, events: Iterable[Json]) -> None:
        """Store a network server's past events with `fieldcodec import`."""
        export = self._config_file.with_name("history.jsonl")
        export.write_text("".join(f"{json.dumps(event)}\n" for event in events), encoding="utf-8")
        command = [*_FIELDCODEC, "import", str(export), "--config", str(self._config_file)]
        result = subprocess.run(command, env=_environment(), capture_output=True, text=True, check=False)
        if result.returncode:
            raise Conflict(f"the demo's history could not be imported: {result.stderr.strip()}")

    def fetch_downlink(self, downlink: Json) -> Any:
        return self.call("GET", f"/v1/devices/{downlink['device']}/downlinks/{downlink['id']}")

    def wait_until_stored(self) -> None:
        """Wait for the frames that went to the spool, as they can on a slow machine."""
        while self.call("GET", "/v1/status")["spool"]["entries"]:
            time.sleep(0.1)

    def wait_until_queued(self, downlink: Json) -> None:
        while self.fetch_downlink(downlink)["state"] == "waiting":
            time.sleep(0.02)


@contextmanager
def running_service(folder: Path, port: int, configuration: str) -> Iterator[RunningService]:
    """Run `fieldcodec serve` with its store in `folder`, and stop it when the block ends."""
    config_file = folder / "fieldcodec.toml"
    config_file.write_text(
        f'port = {port}\ndata = "."\nlog_level = "error"\n\n{configuration}', encoding="utf-8"
    )
    token = "fc_" + secrets.token_urlsafe(32)
    command = [*_FIELDCODEC, "serve", "--config", str(config_file)]
    with subprocess.Popen(
        command, env=_environment() | {"FIELDCODEC_TOKEN": token}, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout is not None
            announcement = process.stdout.readline()
            if not announcement:
                raise Conflict("the service did not start")
            yield RunningService(announcement.split()[-1], token, process, config_file)
        finally:
            process.terminate()


def _environment() -> dict[str, str]:
    """Return the environment without the user's own settings, which could point the demo at a real store."""
    return {key: value for key, value in os.environ.items() if not key.startswith("FIELDCODEC_")}
