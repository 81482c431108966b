"""`fieldcodec simulate`, in its own process, against the real service."""

import socket
import tomllib

import pytest

from integrations.network.settings import NetworkServerSettings
from tests.support.api import ADMIN
from tests.support.bodies import EUI
from tests.support.process import run, simulating


@pytest.mark.parametrize(("kind", "more"), [("chirpstack", ["--grpc-port", "0"]), ("ttn", [])])
def test_a_leak_reaches_the_service_as_an_alarm(process, broker, tmp_path, kind, more):
    api = process.start()
    options = f"--kind {kind} --webhook {api.url}/v1/webhooks/{kind} --mqtt {broker.url} --sensors 2"
    options += " --history 1 --leak 0.15 --speed 7200"
    arguments = ["gd20w", *options.split(), *more]
    with simulating(tmp_path, *arguments, ready="process_alarm", FIELDCODEC_TOKEN=ADMIN) as (out, log):
        printed = out.read_text()

    messages = [event["data"] for event in api.events(EUI)]
    assert [each["type"] for each in messages[:3]] == ["identification", "extended_identification", "data"]
    [alarm] = messages[3]["alarms"]
    assert (alarm["alarm"], alarm["value"], alarm["unit"]) == ("low_threshold", 5.7, "bar")
    assert len(api.get("/v1/devices")["devices"]) == 2
    [table] = tomllib.loads(printed)["network_servers"]
    assert NetworkServerSettings(**table).broker.port == broker.port
    assert not [word for word in (ADMIN, "Traceback", "lost") if word in printed + log.read_text()]


def test_the_help_lists_the_devices():
    listed = " ".join(run("simulate", "--help").stdout.split())
    assert "gd20w WIKA GD-20-W" in listed
    assert "wdt03 An ICP DAS WDT-03" in listed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--kind ttn --grpc-port 0", "--grpc-port: only ChirpStack"),
        ("--webhook nowhere", "--webhook: must start with http://"),
        ("--mqtt nowhere", "--mqtt: must start with mqtt://"),
        ("--speed nan", "must be a number"),
        ("--api-port {port}", "--api-port: Address already in use"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("simulate", "gd20w", *options.format(port=taken.getsockname()[1]).split())
    assert result.returncode != 0
    assert cause in result.stderr
