"""The command `fieldcodec connect`."""

import sys
import tomllib

import pytest
from click.testing import CliRunner

from server.cli import main
from tests.support.admin_apis import KEY, ChirpStackApi, ThingsStackApi
from tests.support.bodies import EUI
from tests.support.certificates import Authority
from tests.support.ports import free_port

SERVICE = ("--service-url", "http://127.0.0.1:8470")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def server():
    with ChirpStackApi().serving() as server:
        server.add_device(EUI, "Bay \x1b[2J1")
        yield server


def invoke(*arguments, key=KEY, typed=None, status=0):
    variables = {"CHIRPSTACK_KEY": key, "TTN_KEY": key}
    result = CliRunner().invoke(main, [*map(str, arguments)], typed, variables, catch_exceptions=False)
    assert result.exit_code == status, result.output
    assert KEY not in result.output
    assert "fc_" not in result.output
    return result


def connect(server, *options, **keywords):
    return invoke(
        "connect", server.kind, server.url, "--application", server.application, *options, **keywords
    )


def table_of(result):
    (table,) = tomllib.loads(result.stdout)["network_servers"]
    return table


def test_nothing_changes_until_the_plan_is_accepted(server, folder):
    for result in (connect(server, *SERVICE, "--dry-run"), connect(server, *SERVICE, typed="n\n", status=1)):
        assert (
            "Create the HTTP integration, which posts to http://127.0.0.1:8470/v1/webhooks/" in result.stderr
        )
        assert f"add {EUI} (Bay \\x1b[2J1)" in result.stderr
        assert (server.writes, list(folder.iterdir())) == (0, [])
    connect(server, *SERVICE, typed="y\n")
    assert EUI in invoke("devices").stdout
    assert "There is nothing to change." in connect(server, *SERVICE).stderr
    assert server.writes == 1


def test_the_table_passes_the_check_and_is_printed_only_if_it_is_missing(server, folder):
    result = connect(server, *SERVICE, "--yes", "--codec", "gd20w", "--application", "Plant sensors")
    assert table_of(result) == {
        "name": "chirpstack-plant-sensors",
        "kind": "chirpstack",
        "api_url": server.url,
        "api_key": "${CHIRPSTACK_KEY}",
        "application_id": server.application,
        "codec": "gd20w",
    }
    (folder / "site.toml").write_text(result.stdout)
    invoke("check", "site.toml")
    assert connect(server, *SERVICE, "--config", "site.toml").stdout == ""


def test_the_key_can_be_typed_or_given_as_a_flag(server):
    typed = connect(server, *SERVICE, "--dry-run", key=None, typed=f"{KEY}\n")
    assert "CHIRPSTACK_KEY is not set" in typed.stderr
    flag = connect(server, *SERVICE, "-y", "--api-key", KEY, "--api-key-variable", "SITE_KEY", key="wrong")
    assert table_of(flag)["api_key"] == "${SITE_KEY}"


def test_chirpstacks_own_address_is_recognised_and_needs_the_extra(monkeypatch):
    with ChirpStackApi().serving_grpc() as server:
        server.add_device(EUI, "Bay 1")
        assert "API key is wrong" in connect(server, *SERVICE, key="wrong", status=1).stderr
        table = table_of(connect(server, *SERVICE, "--yes"))
        assert (table["grpc_url"], "api_url" in table, server.writes) == (server.url, False, 1)
        assert "There is nothing to change." in connect(server, *SERVICE).stderr
        monkeypatch.setitem(sys.modules, "grpc", None)
        assert 'pip install ".[grpc]"' in connect(server, *SERVICE, status=1).stderr


def test_tls_files_are_used_and_written_with_their_whole_paths(folder):
    authority = Authority(folder)
    certificate, key = authority.issue("client")
    files = ("--ca-file", authority.file.name, "--cert-file", certificate, "--key-file", key)
    with ChirpStackApi().serving(authority.server_context()) as server:
        assert "certificate verify failed" in connect(server, *SERVICE, status=1).stderr
        assert table_of(connect(server, *SERVICE, "--yes", *files))["ca_file"] == str(authority.file)


def test_the_things_stacks_missing_rights_are_named():
    with ThingsStackApi().serving() as server:
        server.rights = ("DEVICES_READ", "TRAFFIC_DOWN_WRITE")
        refusal = connect(server, *SERVICE, status=1).stderr
        assert "TRAFFIC_READ (to read webhooks), RIGHT_APPLICATION_SETTINGS_BASIC (to add" in refusal
        assert "Add mqtt_url" in connect(server, "--no-webhook").stderr
        server.kind = "chirpstack"
        assert "neither ChirpStack v4 nor its REST proxy" in connect(server, *SERVICE, status=1).stderr


def test_the_things_stacks_identity_server_can_be_elsewhere():
    with ThingsStackApi().serving() as cluster, ThingsStackApi().serving() as identity:
        identity.add_device(EUI, "Bay 1")
        result = connect(cluster, *SERVICE, "--yes", "--identity-url", identity.url)
        assert (table_of(result)["api_url"], cluster.writes, identity.writes) == (cluster.url, 1, 0)
        assert EUI in invoke("devices").stdout


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ((), 2, "give either --service-url or --no-webhook"),
        ((*SERVICE, "--no-webhook"), 2, "give either --service-url or --no-webhook"),
        (("--service-url", "127.0.0.1:8470"), 1, "must start with http://"),
        (("--service-url", "http://127.0.0.1/a,http://127.0.0.1/b"), 1, "must have no comma"),
        (("--service-url", "http://127.0.0.1/v1/webhooks/chirpstack"), 1, "must end before /v1/webhooks"),
        ((*SERVICE, "--codec", "nonsense"), 1, "'nonsense' is not a codec"),
        ((*SERVICE, "--name", "a/b"), 1, "name: must be"),
        ((*SERVICE, "--api-key", f"{KEY} x"), 1, "api_key: must be ASCII"),
        ((*SERVICE, "--api-key-variable", "$KEY"), 2, "must be the name of a variable"),
        ((*SERVICE, "--application", "Other"), 1, "no application named 'Other'; it has Plant sensors"),
        ((*SERVICE, "--application", "0" * 32), 1, "no application with the ID"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(server, folder, options, status, message):
    assert message in connect(server, "--yes", *options, status=status).stderr
    assert (server.writes, list(folder.iterdir())) == (0, [])


def test_a_server_that_is_down_is_named(server):
    server.url = f"http://127.0.0.1:{free_port()}"
    assert "Connection refused" in connect(server, *SERVICE, status=1).stderr
