"""The OPC UA server, as node-opcua sees it."""

import asyncio
import itertools
import os
import signal
import socket
import struct
from contextlib import ExitStack, contextmanager, suppress

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from integrations.outputs.opcua import SERVER, Settings
from integrations.outputs.opcua.certificate import own_identity
from integrations.outputs.opcua.messages import Setup
from integrations.outputs.opcua.process import ServerProcess
from integrations.outputs.points import Point
from tests.support.opcua_client import OpcUaError, opcua_client
from tests.support.ports import free_port, is_listening
from tests.support.waiting import until

USERS = {"scada": "sesame ü", "admin": "admin"}
TIME = 1_790_000_000.25
_slots = itertools.count()


def point(key, value=1.5, quality="good", **fields):
    device, name = key.split("/", 1)
    return Point(next(_slots), key, device, device, name, name, None, value, TIME, quality)._replace(**fields)


def node(shown):
    return f"ns=2;s={shown.key}"


FIRST = point("first/pressure", 6.25, unit="bar", label="Pressure", device_label="Bay 1")


@contextmanager
def running(data, **keys):
    settings = Settings(name="plant", kind="opcua", listen=f"127.0.0.1:{free_port()}", **keys)
    server = SERVER(settings)
    server.data_folder, server.address, server.url = data, settings.address, settings.url
    server.start([FIRST])
    try:
        yield server
    finally:
        server.stop()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running(tmp_path_factory.mktemp("data"), users=USERS) as server:
        yield server


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    with opcua_client(tmp_path_factory.mktemp("client")) as peer:
        yield peer


@pytest.fixture
def client(peer, server):
    peer("connect", url=server.url, user="scada", password=USERS["scada"])
    return peer


def show(server, client, *points):
    """Update the points, and wait until the server has them."""
    marker = point(f"marker/{next(_slots)}")
    server.update(points)
    server.update([marker])
    until(lambda: client.read(node(marker))["status"] == "Good")


def test_points_are_there_from_the_first_read(server, client):
    assert client.read(node(FIRST)) == {"value": 6.25, "type": "Double", "status": "Good", "time": TIME}
    assert client.read("i=2255")["value"][2] == "urn:fieldcodec"
    assert server.locate(FIRST.slot, FIRST.key) == {"node_id": "ns=2;s=first/pressure"}
    device = client("browse", node=client("browse", node="i=85")["Devices"]["node"])["first"]
    assert device["label"] == "Bay 1"
    assert client("browse", node=device["node"]) == {"pressure": {"label": "Pressure", "node": node(FIRST)}}


def test_only_a_good_value_is_good(server, client):
    points = [
        point("quality/stale", 2.5, "stale"),
        point("quality/invalid", None, "invalid"),
        point("quality/unscaled", None, "unscaled"),
        point("quality/unheard", None, "invalid", time=None),
    ]
    show(server, client, *points)
    assert [(v["value"], v["status"], v["time"]) for v in client("read", nodes=list(map(node, points)))] == [
        (2.5, "UncertainLastUsableValue", TIME),
        (None, "Bad", TIME),
        (None, "BadConfigurationError", TIME),
        (None, "Bad", None),
    ]


def test_the_type_follows_the_value(server, client):
    changing = point("types/x", None, "invalid")
    show(server, client, changing)
    for value, expected, kind, data_type in [
        (21, 21, "Double", 11),
        (True, True, "Boolean", 1),
        ("open \ud800", "open ?", "String", 12),
        (21.5, 21.5, "Double", 11),
        (2**53 + 1, "9007199254740993", "String", 12),
    ]:
        show(server, client, changing._replace(value=value, quality="good"))
        assert client.read(node(changing)) == {
            "value": expected,
            "type": kind,
            "status": "Good",
            "time": TIME,
        }
        assert client.read(node(changing), "DataType")["value"] == f"ns=0;i={data_type}"


def test_units_have_the_ids_of_the_standard(server, client):
    changing = point("units/x")
    for unit, unit_id in ("°C", 4408652), ("%", 20529), ("kWh", 4937544), ("widgets", -1), (None, -1):
        show(server, client, changing._replace(unit=unit))
        shown = client.read(client("browse", node=node(changing))["EngineeringUnits"]["node"])["value"]
        assert (shown["unitId"], shown["displayName"].get("text") or None) == (unit_id, unit)
        assert shown["namespaceUri"] == "http://www.opcfoundation.org/UA/units/un/cefact"


def test_a_new_name_or_sensor_changes_only_display_text(server, client):
    old = point("old/a;b=c/d")
    show(server, client, old)
    show(server, client, old._replace(device="new", device_label="Süd/2", label="Level", value=3))
    assert client("browse", node="ns=2;i=1")["old"] == {"label": "Süd/2", "node": "ns=2;s=old"}
    assert client("browse", node="ns=2;s=old") == {"a;b=c/d": {"label": "Level", "node": node(old)}}


@pytest.mark.parametrize("deadband", [None, 10])
def test_a_subscription_reports_a_change_of_quality_alone(server, client, deadband):
    watched = point(f"watched/{deadband}")
    show(server, client, watched)
    client("subscribe", nodes=[node(watched)], deadband=deadband)
    for value, quality, status in [
        (1.5, "good", "Good"),
        (1.5, "stale", "UncertainLastUsableValue"),
        (None, "invalid", "Bad"),
        (1.5, "good", "Good"),
    ]:
        server.update([watched._replace(value=value, quality=quality)])
        (change,) = until(lambda: client("changes"))
        assert (change["value"], change["status"]) == (value, status)


@pytest.mark.parametrize("user", USERS)
def test_no_user_can_change_anything(server, peer, user):
    peer("connect", url=server.url, user=user, password=USERS[user])
    value = {"value": {"dataType": "Double", "value": 0}}
    for service, fields in {
        "Write": {"nodesToWrite": [{"nodeId": node(FIRST), "attributeId": 13, "value": value}]},
        "Call": {"methodsToCall": [{"objectId": "i=2253", "methodId": "i=11492"}]},
        "AddNodes": {"nodesToAdd": [{"browseName": "x"}]},
        "DeleteNodes": {"nodesToDelete": [{"nodeId": node(FIRST)}]},
        "AddReferences": {"referencesToAdd": [{"sourceNodeId": node(FIRST)}]},
        "DeleteReferences": {"referencesToDelete": [{"sourceNodeId": node(FIRST)}]},
    }.items():
        with pytest.raises(OpcUaError, match="BadUserAccessDenied"):
            peer("request", service=service, fields=fields)
    with pytest.raises(OpcUaError, match="BadServiceUnsupported"):
        peer("request", service="RegisterServer", fields={"server": {"serverNames": ["x"]}})
    assert peer.read(node(FIRST))["value"] == 6.25
    assert peer.read(node(FIRST), "UserAccessLevel")["value"] == 1


@pytest.mark.parametrize("policy", ["Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
def test_every_endpoint_is_encrypted_and_needs_a_user(server, peer, policy):
    peer("connect", url=server.url, user="admin", password="admin", policy=policy)
    assert {(each["mode"], *each["tokens"]) for each in peer("endpoints")} == {("SignAndEncrypt", "UserName")}


@pytest.mark.parametrize(("user", "password"), [("scada", "admin"), ("Admin", "wrong secret"), ("x", "")])
def test_a_wrong_password_is_refused_and_not_shown(server, peer, caplog, capfd, user, password):
    with pytest.raises(OpcUaError, match="BadUserAccessDenied"):
        peer("connect", url=server.url, user=user, password=password)
    until(lambda: "password" in (server.status()["last_refusal"] or ""))
    assert "wrong secret" not in caplog.text + str(server.status()) + "".join(capfd.readouterr())


def test_a_client_that_ignores_the_endpoints_gets_no_session(server):
    """node-opcua uses only what is offered, so this test needs asyncua's client."""

    async def sign_in(user, password):
        client = Client(server.url, timeout=60)
        await client.connect_sessionless()
        try:
            await client.uaclient.create_session(ua.CreateSessionParameters(EndpointUrl=server.url))
            with pytest.raises(ua.uaerrors.BadTooManySessions):
                await client.uaclient.create_session(ua.CreateSessionParameters(EndpointUrl=server.url))
            token = (
                ua.UserNameIdentityToken("UserName", user, password) if user else ua.AnonymousIdentityToken()
            )
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await client.uaclient.activate_session(ua.ActivateSessionParameters(UserIdentityToken=token))
            with pytest.raises(ua.uaerrors.BadSessionNotActivated):
                await client.get_node(node(FIRST)).read_value()
        finally:
            client.disconnect_socket()

    asyncio.run(sign_in("admin", b"admin"))
    asyncio.run(sign_in(None, None))


def test_three_wrong_passwords_use_up_a_connection(server, tmp_path):
    """Our node-opcua script makes a new connection for each attempt, so this test needs asyncua's client."""
    identity = own_identity(tmp_path / "client.pem", "127.0.0.1")

    async def signs_in_after(failures):
        client = Client(server.url, timeout=60)
        await client.set_security(SecurityPolicyBasic256Sha256, identity.certificate, identity.key)
        await client.connect_sessionless()
        try:
            await client.create_session()
            for password in [*["wrong"] * failures, USERS["admin"]]:
                with suppress(ua.uaerrors.BadUserAccessDenied):
                    return bool(await client.activate_session("admin", password))
            return False
        finally:
            client.disconnect_socket()

    assert [asyncio.run(signs_in_after(failures)) for failures in (3, 2)] == [False, True]


def test_subscriptions_are_limited(client):
    subscription = client("subscribe", nodes=[node(FIRST)], interval=1)
    assert subscription["interval"] == 100
    for _ in range(49):
        client("request", service="CreateSubscription", fields={"requestedPublishingInterval": 60_000})
    with pytest.raises(OpcUaError, match="BadTooManySubscriptions"):
        client("request", service="CreateSubscription", fields={})


def hello():
    """OPC 10000-6, 7.1.2.3."""
    return b"HELF" + struct.pack("<6Ii", 32, 0, 65535, 65535, 0, 0, -1)


def is_closed(connection):
    try:
        return connection.recv(100) == b""
    except ConnectionError:
        return True


def test_the_size_of_requests_is_limited(server, client):
    with socket.create_connection(server.address, 60) as connection:
        connection.sendall(hello())
        acknowledge = struct.unpack("<4s6I", connection.recv(28, socket.MSG_WAITALL))
        assert acknowledge == (b"ACKF", 28, 0, 65535, 65535, 2 * 2**20, 256)
        connection.sendall(b"MSGF" + struct.pack("<I", 65536))
        assert is_closed(connection)
    assert client.read(node(FIRST))["status"] == "Good"


def test_stalled_and_surplus_connections_do_not_disturb_a_client(server, client):
    until(lambda: server.status()["clients"] == 1)
    with ExitStack() as stack:
        for _ in range(31):
            stack.enter_context(socket.create_connection(server.address, 60)).sendall(hello()[:10])
        until(lambda: server.status()["clients"] == 32)
        assert is_closed(stack.enter_context(socket.create_connection(server.address, 60)))
        until(lambda: "already 32 connections" in (server.status()["last_refusal"] or ""))
        show(server, client, point("stalled/x"))
    until(lambda: server.status()["clients"] == 1)


def test_the_server_ends_if_the_service_hangs(tmp_path):
    settings = Settings(name="plant", kind="opcua", listen=f"127.0.0.1:{free_port()}", users=USERS)
    identity = own_identity(tmp_path / "plant.pem", "127.0.0.1")
    process = ServerProcess(Setup(settings, identity, max_silence_s=0.1), [FIRST])
    process.start()
    try:
        assert "the service sent nothing" in until(lambda: process.report.error, 60)
    finally:
        process.stop()


def test_an_anonymous_subscriber_continues_after_a_crash(tmp_path, peer):
    with running(tmp_path, allow_anonymous=True) as server:
        peer("connect", url=server.url, mode="None", reconnect=True)
        with pytest.raises(OpcUaError, match="BadUserAccessDenied"):
            peer("request", service="DeleteNodes", fields={"nodesToDelete": [{"nodeId": node(FIRST)}]})
        peer("subscribe", nodes=[node(FIRST)])
        until(lambda: peer("changes"))
        os.kill(server._process._popen.pid, signal.SIGKILL)
        assert until(lambda: server.status()["error"]) == "the server's process ended with status -9"
        server.update([FIRST._replace(quality="stale")])
        until(lambda: "UncertainLastUsableValue" in [change["status"] for change in peer("changes")], 60)
        assert server.status()["error"] is None
        peer("disconnect")
    assert not is_listening(server.address[1])
