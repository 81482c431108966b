"""`fieldcodec simulate mindsphere`, in its own process."""

import socket
import tomllib

import pytest

from server.config import load_config
from tests.support.mindsphere_tenant import Caller
from tests.support.process import run, simulating

RECORD = {"_time": "2026-01-31T08:15:00.250Z", "flow": 12.5}


@pytest.mark.parametrize("flow", [[], ["--app"]])
def test_the_service_accepts_the_printed_table(tmp_path, flow):
    with simulating(tmp_path, "mindsphere", *flow) as (out, _):
        assert [output.kind for output in load_config(out).outputs] == ["mindsphere"]
        assert ("app_name" in out.read_text()) == bool(flow)


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_it_logs_what_it_receives(tmp_path, quiet):
    with simulating(tmp_path, "mindsphere", *quiet) as (out, log):
        [table] = tomllib.loads(out.read_text())["outputs"]
        caller = Caller(table["url"], table["token_url"], table["client_id"], table["client_secret"])
        with caller.session:
            path = caller.meter()
            caller.put(path, [RECORD])
            caller.put(path, [RECORD | {"flwo": 1}])
            caller.get("/%1B")
    text = log.read_text()
    assert (f'204 PUT {path} [{{"_time": "2026-01-31T08:15:00.250Z", "flow": 12.5}}]' in text) != bool(quiet)
    assert "! [0].flwo: is not a variable" in text
    assert "404 GET /? !" in text


def test_a_failed_start_gives_the_reason():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in run("simulate", "mindsphere", "--port", taken.getsockname()[1]).stderr
    assert "1 to 8" in run("simulate", "mindsphere", "--tenant", "much-too-long").stderr
