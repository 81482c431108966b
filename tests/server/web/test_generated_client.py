"""A client that openapi-python-client generates from openapi.yaml, against a real service."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from datetime import datetime
from importlib import import_module
from pathlib import Path

import pytest

from server.base import clock
from server.cli.demo.wired import wired_devices
from tests.support import bodies
from tests.support.api import ADMIN
from tests.support.description import DESCRIPTION, OPERATIONS, ROOT, resolved
from tests.support.ports import free_port
from tests.support.scripts import TANK, TANK_FRAME
from tests.support.sensor import Sensor
from tests.support.waiting import until

PAGE = (ROOT / "docs/service/clients.md").read_text(encoding="utf-8")
PACKAGE = "fieldcodec_client"


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """Run the page's command, and yield its result. The package can be imported meanwhile."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.yaml").symlink_to(ROOT / "openapi.yaml")
    _, *arguments = shlex.split(re.search(r"^openapi-python-client .*", PAGE, re.MULTILINE)[0])
    with pytest.MonkeyPatch.context() as patch:
        # The generator runs ruff.
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        command = [sys.executable, "-m", "openapi_python_client", *arguments]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        patch.setenv("no_proxy", "*")
        patch.syspath_prepend(folder)
        yield result


def module_of(operation):
    name = re.sub("[A-Z]", lambda letter: f"_{letter[0].lower()}", operation["operationId"])
    return import_module(f"{PACKAGE}.api.{operation['tags'][0].lower()}.{name}")


def client_of(api):
    return import_module(PACKAGE).AuthenticatedClient(api.url, token=ADMIN)


def comparable(value):
    """Return a model or a JSON value as plain data.

    Times are parsed, since the client writes them its way.
    """
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [comparable(item) for item in value]
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\dT", value):
        with suppress(ValueError):
            return datetime.fromisoformat(value)
    return value


def call(client, method, template, *path_values, **arguments):
    """Call the operation, check that the parsed reply holds all that was sent, and return the status."""
    reply = module_of(OPERATIONS[method, template]).sync_detailed(*path_values, client=client, **arguments)
    if reply.headers["Content-Type"].endswith("json"):
        assert comparable(reply.parsed) == comparable(json.loads(reply.content)), template
    elif template != "/openapi.yaml":
        assert reply.parsed == reply.content.decode(), template
    return reply.status_code


def test_it_has_every_operation_and_the_generator_gives_only_the_pages_two_warnings(generated):
    output = generated.stdout + generated.stderr
    assert generated.returncode == 0, output
    warned = re.findall(r"^(?:WARNING|ERROR|Unable)(?: parsing (\w+ \S+))?", output, re.MULTILINE)
    assert sorted(warned) == ["GET /openapi.yaml", "POST /v1/devices/import"], output
    for operation in OPERATIONS.values():
        assert module_of(operation).sync_detailed


def test_a_request_has_all_its_keys_and_adds_no_value_that_would_overwrite_one(generated):
    models = import_module(f"{PACKAGE}.models")
    assert models.CompartmentType0(gas_kg=3).to_dict() == {"gas_kg": 3}
    assert models.DesiredChange(dry_run=True).to_dict() == {"dry_run": True}
    batch = models.DecodeBody(batch=[models.DecodeInput(hex_="00")])
    assert batch.to_dict() == {"batch": [{"hex": "00"}]}


def test_the_pages_program_runs_the_tutorial(generated, process, monkeypatch, capsys):
    program = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    monkeypatch.setenv("URL", process.start().url)
    monkeypatch.setenv("TOKEN", ADMIN)
    monkeypatch.chdir(ROOT)
    exec(program, names := {})
    names["client"].get_httpx_client().close()
    assert capsys.readouterr().out.split() == re.findall(r"  # (\S+)", program)


def add_lorawan_devices(api):
    """Add a GD-20-W with an alarm and a downlink, a script's device, and a device without a codec."""
    sensor = Sensor(api).introduce()
    sensor.put(tags={"bay": "4"}, compartment={"gas_kg": 3}, limits=[{"name": "channel_0", "below": 100}])
    sensor.send("0104001254")
    sensor.send("0200000bb8")
    sensor.command({"command": "reset_battery"})
    api.post(f"/v1/devices/{sensor.id}/refills", {"kg": 1}, status=201)
    api.post("/v1/emissions/periods", {"name": "2025", "from": "2025-01-01", "to": "2026-01-01"}, status=201)
    api.post(
        f"/v1/devices/{sensor.id}/gas-records",
        {"kind": "recovery", "kg": 1, "time": "2025-06-01"},
        status=201,
    )
    api.put("/v1/codecs/tank", {"script": TANK, "rules": {"values": {"level": {"unit": "cm"}}}})
    Sensor(api, "70b3d5e75e00b001").send(TANK_FRAME, codec="tank")
    Sensor(api, "70b3d5e75e00c001", server="ttn").send("ff")
    api.put("/v1/limits", {"tag": "bay", "limits": [{"name": "channel_1", "above": 5}]})
    api.post("/v1/maintenance", {"tag": "bay=4", "until": clock.rfc3339(clock.now() + clock.DAY)}, status=201)


@pytest.fixture
def plant(process, receiver, tmp_path):
    """Yield a client of a service with outputs, an unreadable body, and devices of every kind."""
    output = (
        f'[[outputs]]\nname = "historian"\nkind = "modbus"\nlisten = "127.0.0.1:{free_port()}"\n'
        f'[[outputs]]\nname = "cloud"\nkind = "webhook"\nurl = "{receiver.url}"\n'
    )
    api = process.start(config=output)
    add_lorawan_devices(api)
    api.request("POST", "/v1/webhooks/chirpstack?event=up", data="not JSON")
    api.put("/v1/settings/network_servers/plant", {"kind": "chirpstack"})
    with wired_devices(tmp_path) as links:
        (process.folder / "config.toml").write_text(f"{output}\n{links}", encoding="utf-8")
        api.post("/v1/reload")
        until(lambda: not any(device["stale"] for device in api.get("/v1/devices")["devices"]), 150)
        yield api


@pytest.mark.timeout(300)
def test_it_parses_every_get_for_every_family_of_devices(generated, plant):
    devices = plant.get("/v1/devices")["devices"]
    assert {device["family"] for device in devices} >= {"gd20w", "plain", "script", "tower"}
    one_of_each = {(device["codec"], device["family"]): device["id"] for device in devices}

    only_refused = {}
    with client_of(plant) as client:
        for template in [template for method, template in OPERATIONS if method == "GET"]:
            if template == "/v1/oidc-callback":  # It only ever redirects a browser.
                continue
            in_path = map(resolved, DESCRIPTION["paths"][template].get("parameters", []))
            examples = [parameter.get("example", "x") for parameter in in_path]
            if "{id}" in template:
                requests = [[device, *examples[1:]] for device in one_of_each.values()]
            else:
                requests = [examples]
            query = {"name": "red"} if template.endswith("/timeline") else {}
            statuses = {call(client, "GET", template, *values, **query) for values in requests}
            if 200 not in statuses:
                only_refused[template] = statuses
        assert only_refused == {}, "give `plant` what these routes need"

        models = import_module(f"{PACKAGE}.models")
        frames = [models.DecodeInput(hex_="0104001254"), models.DecodeInput(hex_="ff")]
        for action, body in (("decode", models.DecodeBody), ("explain", models.ExplainBody)):
            for sent in (body(hex_="0104001254"), body(batch=frames)):
                assert call(client, "POST", f"/v1/codecs/{{codec}}/{action}", "gd20w", body=sent) == 200
        assert call(client, "GET", "/v1/devices/{id}", bodies.EUI[::-1]) == 404
