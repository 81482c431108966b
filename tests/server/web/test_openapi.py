"""Checks openapi.yaml against the real routes. The `api` client checks all other tests' replies."""

import re
from contextlib import ExitStack, closing

import pytest
import yaml
from openapi_spec_validator import validate

from server.base import clock
from server.config import Config
from server.model.scopes import SCOPES
from server.service import Service
from server.store.points import StoredPoint, save_points
from server.web.app import create_app
from tests.support.admin_apis import ChirpStackApi
from tests.support.api import Api
from tests.support.description import DESCRIPTION, OPERATIONS, resolved
from tests.support.hall import Tower
from tests.support.scripts import TANK
from tests.support.sizes import postgresql_only_at_full_size

ALLOWED = {
    "ingest": {"ingest", "admin"},
    "read": {"read", "operate", "admin"},
    "operate": {"operate", "admin"},
}


def example_path(template):
    item = DESCRIPTION["paths"][template]
    examples = {p["name"]: p.get("example", "x") for p in map(resolved, item.get("parameters", []))}
    return template.format_map(examples)


def test_the_served_description_is_valid(api):
    served = yaml.safe_load(api.request("GET", "/openapi.yaml", token=None).content)
    assert served == DESCRIPTION
    validate(served)


def test_it_describes_exactly_the_real_routes(service):
    real = {
        (method, re.sub(r"<[^>]+>", "{}", rule.rule))
        for rule in create_app(service).url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
    }
    assert real == {(method, re.sub(r"{\w+}", "{}", path)) for method, path in OPERATIONS}


def test_each_route_admits_exactly_the_scopes_that_it_describes(api):
    tokens = {scope: api.new_token(scope) for scope in SCOPES}
    for (method, template), operation in OPERATIONS.items():
        statuses = {
            name: api.request(method, example_path(template), token=token).status_code
            for name, token in (tokens | {"none": None, "wrong": "fc_wrong"}).items()
        }
        refused = {name: status for name, status in statuses.items() if status in (401, 403)}
        if not operation["security"] or operation["security"][0] == {}:
            assert refused == {}, template
        else:
            (needed,) = operation["security"][0]["token"]
            forbidden = set(SCOPES) - ALLOWED.get(needed, {"admin"})
            assert refused == dict.fromkeys(forbidden, 403) | {"none": 401, "wrong": 401}, template


def test_only_the_codecs_and_what_holds_no_data_are_open():
    open_paths = {path for (_, path), op in OPERATIONS.items() if not op["security"] or {} in op["security"]}
    assert {path for path in open_paths if path.startswith("/v1/") and not path.startswith("/v1/codecs")} == {
        "/v1/sign-in",
        "/v1/oidc-start",
        "/v1/oidc-callback",
    }


@pytest.mark.parametrize(
    ("method", "template"),
    # Single sign-on needs a provider, which its own tests start.
    [key for key, op in OPERATIONS.items() if "requestBody" in op and key[1] != "/v1/oidc-start"],
)
@postgresql_only_at_full_size
def test_each_example_request_succeeds(service, api, sensor, method, template):
    output = {"name": "historian", "kind": "webhook", "url": "http://127.0.0.1:9/in"}
    with closing((unstarted := Service(Config(**dict(service.config) | {"outputs": [output]}))).store):
        unstarted.outputs.register()
    with service.store.write() as connection:
        save_points(connection, "plc", [StoredPoint(0, "old/silent", "70b3d5e75e00b002", "silent", None)], ())
    sensor.introduce().command({"command": "reset_battery"})
    api.post(f"/v1/devices/{sensor.id}/downlinks/1/cancel")
    sensor.send("0200000bb8")
    api.post(f"/v1/devices/{sensor.id}/gas-records", {"kind": "calibration"}, status=201)
    api.put("/v1/codecs/tank", {"script": TANK})
    if template.startswith("/v1/machines/stops"):
        api.put("/v1/machines/settings", {"sites": [{"reasons": [{"code": "jam", "name": "Jam"}]}]})
        Tower(service.store).shows("2026-03-10T08:00Z", red="on").commit()
    media_type, content = next(iter(resolved(OPERATIONS[method, template]["requestBody"])["content"].items()))
    example, tomorrow = content["example"], clock.rfc3339(clock.now() + clock.DAY)
    api.post("/v1/maintenance", {"tag": "bay=4", "until": tomorrow}, status=201)
    if isinstance(example, dict) and "until" in example:
        example = example | {"until": tomorrow}
    if template.startswith(("/v1/users/", "/v1/sign-in", "/v1/password")):
        anna = {"name": "anna", "password": "correct horse battery"}
        api.post("/v1/users", anna | {"scope": "operate"}, status=201)
        if not template.startswith("/v1/users/"):
            api = Api.in_process(service, token=None)
            api.post("/v1/sign-in", anna, status=201)
    with ExitStack() as servers:
        if template.startswith("/v1/connect/"):
            example = example | {"server_url": servers.enter_context(ChirpStackApi().serving()).url}
        body = {"json" if media_type == "application/json" else "data": example}
        response = api.request(method, example_path(template), **body)
    assert response.ok, response.text


def test_unknown_routes_and_methods_are_problem_documents(api):
    assert api.get("/v1/nothing", status=404)["errors"]
    response = api.request("DELETE", "/v1/codecs")
    assert (response.status_code, response.headers["Content-Type"]) == (405, "application/problem+json")
    assert "GET" in response.headers["Allow"]
