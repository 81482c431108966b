"""Connecting an application through the API. The plan itself is tested in `service/test_connect.py`."""

import ssl
from contextlib import closing

import pytest

from server.config import Config
from server.service import Service
from tests.support.admin_apis import KEY, ChirpStackApi, Failure, ThingsStackApi
from tests.support.api import ADMIN, Api
from tests.support.bodies import EUI
from tests.support.certificates import Authority

SERVICE_URL = "http://127.0.0.1:8470"


@pytest.fixture
def chirpstack():
    with ChirpStackApi().serving() as server:
        yield server


def access(server, **others):
    return {"kind": server.kind, "server_url": server.url, "api_key": KEY} | others


def request(server, **others):
    return access(server, application=server.application, service_url=SERVICE_URL) | others


def stored(api):
    return {entry["name"]: entry["table"] for entry in api.get("/v1/settings")["network_servers"]}


@pytest.mark.parametrize("kind", [ChirpStackApi, ThingsStackApi], ids=lambda kind: kind.kind)
def test_listing_planning_and_applying(api, kind):
    with kind().serving() as server:
        server.add_device(EUI, "Bay 1")
        (listed,) = api.post("/v1/connect/applications", access(server))["applications"]
        assert listed["id"] == server.application
        plan = api.post("/v1/connect/plan", request(server))
        assert (server.writes, stored(api), api.get("/v1/devices")["devices"]) == (0, {}, [])
        assert api.post("/v1/connect/apply", request(server)) == plan
        again = api.post("/v1/connect/apply", request(server))
    name = f"{server.kind}-plant-sensors"
    assert (again["webhook"], again["network_server"]) == ([], {"name": name, "action": "change"})
    ((url, token),) = server.posts()
    assert (url, api.device()["name"]) == (f"{SERVICE_URL}/v1/webhooks/{server.kind}", "Bay 1")
    (running,) = api.get("/v1/network-servers")["network_servers"]
    assert (running["name"], running["downlinks"]) == (name, "rest")
    shown = str([plan, again, stored(api), api.get("/v1/audit")])
    assert (KEY in shown, token in shown) == (False, False)


def test_a_tenants_key_lists_nothing_but_connects(api, chirpstack):
    chirpstack.has_tenant_key = True
    assert api.post("/v1/connect/applications", access(chirpstack)) == {"applications": None}
    assert api.post("/v1/connect/apply", request(chirpstack))["application"]["name"] == "Plant sensors"


def test_a_refusal_of_the_server_saves_nothing(api, chirpstack):
    def refuse():
        raise Failure(401, "read-only")

    assert (
        "key is wrong" in api.post("/v1/connect/plan", request(chirpstack, api_key="x"), status=422)["detail"]
    )
    chirpstack.before_write = refuse
    assert "must not be read-only" in api.post("/v1/connect/apply", request(chirpstack), status=422)["detail"]
    assert stored(api) == {}


def test_other_keys_and_other_servers_stay(api, chirpstack):
    other = {"kind": "loriot"}
    api.put("/v1/settings/network_servers/chirpstack-plant-sensors", other)
    taken = request(chirpstack, name="chirpstack-plant-sensors")
    assert api.post("/v1/connect/apply", taken, status=400)["detail"].startswith("name: ")
    assert chirpstack.writes == 0
    name = api.post("/v1/connect/apply", request(chirpstack))["network_server"]["name"]
    api.put(f"/v1/settings/network_servers/{name}", stored(api)[name] | {"codec": "gd20w"})
    api.post("/v1/connect/apply", request(chirpstack))
    assert {name: (table["kind"], table.get("codec")) for name, table in stored(api).items()} == {
        "chirpstack-plant-sensors": ("loriot", None),
        "chirpstack-plant-sensors-2": ("chirpstack", "gd20w"),
    }


def test_an_authority_is_given_as_text_and_no_file_is_opened(api, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with ChirpStackApi().serving(context) as server:
        for files in (
            {"ca_file": str(authority.file)},
            {"cert_file": str(certificate), "key_file": str(key)},
        ):
            for route, body in (("applications", access), ("plan", request), ("apply", request)):
                refusal = api.post(f"/v1/connect/{route}", body(server, **files), status=400)
                assert "only the configuration file" in refusal["detail"]
        api.post("/v1/connect/apply", request(server, ca_file=authority.file.read_text()))
    assert [table["ca_file"] for table in stored(api).values()] == [authority.file.read_text()]


def test_the_file_can_turn_it_off_and_keeps_its_own_table(service, chirpstack):
    table = {"name": "site", "kind": "chirpstack", "application_id": chirpstack.application}
    for keys in ({"stored_settings": False}, {"network_servers": [table]}):
        other = Service(Config(**dict(service.config) | keys), ADMIN)
        with closing(other.store):
            api = Api.in_process(other)
            if "stored_settings" in keys:
                api.post("/v1/connect/applications", access(chirpstack), status=409)
                api.post("/v1/connect/apply", request(chirpstack), status=409)
                assert chirpstack.writes == 0
            else:
                done = api.post("/v1/connect/apply", request(chirpstack))
                assert done["network_server"] == {"name": "site", "action": "keep"}
