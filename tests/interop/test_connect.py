"""`fieldcodec connect` against a real ChirpStack and a real The Things Stack."""

import tomllib
import uuid

import pytest
from chirpstack_api import api as chirpstack_api

from integrations.simulators.gateway import EndDevice, PacketForwarder, RadioSensor
from integrations.simulators.gd20w import SimulatedGd20w
from tests.support.commands import GET_MAIN
from tests.support.process import run
from tests.support.real_servers import APP_KEY, GATEWAY_EUI, JOIN_EUI, RealChirpStack, RealThingsStack
from tests.support.sensor import Sensor
from tests.support.waiting import until

pytestmark = pytest.mark.timeout(300)

DEV_EUI = "020000000000c001"
GROUP_SESSION = ("00000103", "03" * 16, "04" * 16)
TTN_RIGHTS = ("DEVICES_READ", "SETTINGS_BASIC", "TRAFFIC_READ", "TRAFFIC_DOWN_WRITE")
#: For tests in which the server has no event to send.
UNUSED_URL = "http://127.0.0.1:1"


class Operator:
    """Runs the command with a key that has only the rights which the manual asks for."""

    def __init__(self, server, url, process):
        self.server, self.url, self.process = server, url, process
        self.variable = f"{server.kind.upper()}_KEY"
        self.key = server.add_key(*TTN_RIGHTS) if server.kind == "ttn" else tenant_key(server)

    def connect(self, *options, service_url=UNUSED_URL, application=None, key=None, status=0):
        key = key or self.key
        result = run(
            *("connect", self.server.kind, self.url, "--yes", *self.process.store, *options),
            *("--application", application or self.server.application_id),
            *(("--service-url", service_url) if service_url else ()),
            **{self.variable: key},
        )
        assert result.returncode == status, result.stderr
        assert key not in result.stdout + result.stderr
        assert "fc_" not in result.stdout + result.stderr
        return result

    def webhooks(self):
        """Return the webhooks as the server shows them, including when they were last changed."""
        application = self.server.application_id
        if self.server.kind == "ttn":
            path = f"/api/v3/as/webhooks/{application}?field_mask=headers"
            return self.server.call("GET", path).get("webhooks", [])
        reply = self.server.request("GET", f"/api/applications/{application}/integrations/http")
        return [reply.json()["integration"]] if reply.ok else []

    def valid_tokens(self):
        rows = [line.split() for line in run("token", "list", *self.process.store).stdout.splitlines()[1:]]
        return [name for name, _, _, revoked in rows if revoked == "-"]


def tenant_key(server, **fields):
    key = chirpstack_api.ApiKey(name="connect", tenant_id=server.tenant_id, **fields)
    with server.channel() as channel:
        request = chirpstack_api.CreateApiKeyRequest(api_key=key)
        stub = chirpstack_api.InternalServiceStub(channel)
        # Only a user can create keys, and a new ChirpStack has this one.
        login = stub.Login(chirpstack_api.LoginRequest(email="admin", password="admin"), timeout=30)
        return stub.CreateApiKey(
            request, metadata=[("authorization", f"Bearer {login.jwt}")], timeout=30
        ).token


@pytest.fixture(params=["chirpstack-rest", "chirpstack-grpc", "ttn"])
def operator(request, tmp_path, process):
    with (RealThingsStack if request.param == "ttn" else RealChirpStack)(tmp_path) as server:
        yield Operator(server, server.grpc_url if "grpc" in request.param else server.api_url, process)


def only(*setups):
    return pytest.mark.parametrize("operator", setups, indirect=True)


def test_one_command_connects_uplinks_and_downlinks(operator, process):
    server, options = operator.server, ["--codec", "gd20w"]
    if server.kind == "ttn":
        server.add_device(DEV_EUI, name="bay-1", tags={"site": "north", "make": "wika", "area": "hall"})
        body = {"end_device": {"name": "Bay 1"}, "field_mask": {"paths": ["name"]}}
        server.call("PUT", f"/api/v3/applications/{server.application_id}/devices/bay-1", body)
        options += ["--gateway", server.gateway_id]
    else:
        server.add_device(DEV_EUI, name="Bay 1", tags={"site": "north"})
        profile_id = server.call("GET", f"/api/devices/{DEV_EUI}")["device"]["deviceProfileId"]
        for path, key, tags in [
            (f"/api/device-profiles/{profile_id}", "deviceProfile", {"make": "wika", "site": "any"}),
            (f"/api/applications/{server.application_id}", "application", {"area": "hall", "make": "any"}),
        ]:
            server.call("PUT", path, {key: server.call("GET", path)[key] | {"tags": tags}})
    group = server.add_multicast_group("lamps", *GROUP_SESSION, [])
    group_id = f"{server.application_id}.{group}" if server.kind == "ttn" else group
    url = f"http://127.0.0.1:{process.port}"

    table = operator.connect(*options, service_url=url).stdout
    assert ("grpc_url" in table) == (operator.url != server.api_url)
    (process.folder / "table.toml").write_text(table)
    key = {operator.variable: operator.key}
    assert run("check", process.folder / "table.toml", *process.store, **key).returncode == 0
    api = process.start(config=table, **key)
    sensor = Sensor(api, DEV_EUI)
    expected = ("Bay 1", {"site": "north", "make": "wika", "area": "hall"}, "gd20w")
    assert (sensor.device()["name"], sensor.device()["tags"], sensor.device()["codec"]) == expected

    with PacketForwarder("127.0.0.1", server.udp_port, GATEWAY_EUI) as gateway:
        assert gateway.connected.wait(30)
        device = EndDevice(gateway, DEV_EUI, join_eui=JOIN_EUI, app_key=APP_KEY, adr=False)
        until(RadioSensor(SimulatedGd20w(), device).join, what="a join accept")
        until(lambda: len(sensor.events()) >= 3, what="the frames after the join")
        assert (sensor.device()["name"], sensor.device()["tags"], sensor.device()["codec"]) == expected
        (entry,) = sensor.command(GET_MAIN)
        until(lambda: entry["base64"] in server.queue(DEV_EUI), what="the server to queue the downlink")
        Sensor(api, group_id).command({"command": "raw", "hex": "01", "fPort": 10})
        until(lambda: Sensor(api, group_id).states() in (["queued"], ["sent"]), what="the group's downlink")

    before = operator.webhooks(), api.get("/v1/tokens"), api.get("/v1/audit")
    again = operator.connect(*options, service_url=url)
    assert "There is nothing to change." in again.stderr
    assert again.stdout == table
    assert (operator.webhooks(), api.get("/v1/tokens"), api.get("/v1/audit")) == before


def test_the_consoles_routes_list_the_applications_and_connect_one(operator, process):
    server, api = operator.server, process.start()
    server.add_abp_device(DEV_EUI, "00000102", "01" * 16, "02" * 16)
    access = {"kind": server.kind, "server_url": operator.url}

    def listed(key):
        found = api.post("/v1/connect/applications", access | {"api_key": key})["applications"]
        return found and [application["id"] for application in found]

    assert listed(server.api_key) == [server.application_id]
    assert listed(operator.key) == ([server.application_id] if server.kind == "ttn" else None)
    chosen = {"application": server.application_id, "codec": "gd20w", "service_url": api.url}
    api.post("/v1/connect/apply", access | chosen | {"api_key": operator.key})
    assert len(operator.webhooks()) == 1
    (entry,) = Sensor(api, DEV_EUI).command(GET_MAIN)
    until(lambda: entry["base64"] in server.queue(DEV_EUI), what="the server to queue the downlink")


def test_a_downlink_is_queued_before_the_first_uplink(operator, process):
    operator.server.add_abp_device(DEV_EUI, "00000102", "01" * 16, "02" * 16)
    table = operator.connect("--no-webhook", "--codec", "gd20w", service_url=None).stdout
    assert (operator.webhooks(), operator.valid_tokens()) == ([], [])
    api = process.start(config=table, **{operator.variable: operator.key})
    (entry,) = Sensor(api, DEV_EUI).command(GET_MAIN)
    until(lambda: entry["base64"] in operator.server.queue(DEV_EUI), what="the server to queue it")


def test_it_pages_through_devices_and_repairs_its_own_webhook(operator, process):
    euis = [f"020000000000d{number:03x}" for number in range(205)]
    for eui in euis:
        operator.server.add_device(eui, name="same" if operator.server.kind == "chirpstack" else None)
    assert "205 to add" in operator.connect().stderr
    listed = run("devices", *process.store).stdout.splitlines()[1:]
    assert sorted(line.split()[0] for line in listed) == euis

    (token,), (before,) = operator.valid_tokens(), operator.webhooks()
    run("token", "revoke", token, *process.store)
    assert "205 unchanged" in operator.connect().stderr
    (repaired,) = operator.webhooks()
    assert repaired["headers"] != before["headers"]

    operator.connect(service_url=f"{UNUSED_URL}/moved")
    (moved,) = operator.webhooks()
    assert f"{UNUSED_URL}/moved/v1/webhooks/{operator.server.kind}" in moved.values()
    assert (moved["headers"], operator.valid_tokens()) == (repaired["headers"], [token])


@only("chirpstack-rest", "chirpstack-grpc")
def test_chirpstack_names_rights_and_keeps_another_integration(operator):
    server = operator.server
    assert "API key is wrong" in operator.connect(key="not-a-key", status=1).stderr
    assert (
        "a key of the application's tenant"
        in operator.connect(application=str(uuid.uuid4()), status=1).stderr
    )
    assert "needs an admin key" in operator.connect(application="plant-sensors", status=1).stderr
    assert (
        "it has plant-sensors" in operator.connect(application="other", key=server.api_key, status=1).stderr
    )
    by_name = operator.connect(
        "--no-webhook", service_url=None, application="plant-sensors", key=server.api_key
    )
    assert tomllib.loads(by_name.stdout)["network_servers"][0]["application_id"] == server.application_id

    read_only = tenant_key(server, is_read_only=True)
    assert "must not be read-only" in operator.connect(key=read_only, status=1).stderr
    assert (operator.webhooks(), operator.valid_tokens()) == ([], [])

    server.set_webhook("http://127.0.0.1:2/secret-path", "theirs")
    before = operator.webhooks()
    refusal = operator.connect(status=1).stderr
    assert "MQTT" in refusal
    assert "secret-path" not in refusal
    assert (operator.webhooks(), operator.valid_tokens()) == (before, [])


@only("ttn")
def test_the_things_stack_names_rights_and_keeps_another_webhook(operator):
    server = operator.server
    for right in TTN_RIGHTS:
        key = server.add_key(*(other for other in TTN_RIGHTS if other != right))
        refusal = operator.connect(key=key, status=1).stderr
        assert [other for other in TTN_RIGHTS if other in refusal] == [right]
    assert "invalid token" in operator.connect(key="not-a-key", status=1).stderr
    assert "no rights on an application other" in operator.connect(application="other", status=1).stderr

    server.set_webhook("http://127.0.0.1:2/theirs", "theirs")
    (theirs,) = operator.webhooks()
    operator.connect()
    assert "There is nothing to change." in operator.connect().stderr
    webhooks = {webhook["ids"]["webhook_id"]: webhook for webhook in operator.webhooks()}
    assert (webhooks.keys(), webhooks["fieldcodec"]) == ({"fieldcodec", "fieldcodec-2"}, theirs)
