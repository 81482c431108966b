"""The keys of the OPC UA output, and its certificate."""

import socket
import stat
import sys

import pytest

from integrations.outputs.opcua import SERVER
from integrations.outputs.opcua.certificate import own_identity
from integrations.outputs.settings import OutputSettings
from tests.support.certificates import Authority


def settings(**keys):
    return OutputSettings.model_validate({"name": "plant", "kind": "opcua", "users": {"a": "sesame"}} | keys)


def test_it_listens_on_loopback_and_hides_passwords():
    assert settings().url == "opc.tcp://127.0.0.1:4840"
    assert settings(listen="[::1]:4841").url == "opc.tcp://[::1]:4841"
    assert "sesame" not in repr(settings()) + settings().model_dump_json()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"users": {}}, "name at least one"),
        ({"users": {"a": ""}}, "is empty"),
        ({"users": {"": "sesame"}}, "is empty"),
        ({"cert_file": "a.pem"}, "needs key_file"),
        ({"key_file": "a.key"}, "needs cert_file"),
    ],
)
def test_unusable_keys_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        settings(**keys)


def test_the_certificate_is_made_once_and_kept_private(tmp_path):
    path = settings(name="hall 1.2").certificate_file(tmp_path)
    assert own_identity(path, "127.0.0.1") == own_identity(path, "0.0.0.0")
    modes = {each.name: stat.S_IMODE(each.stat().st_mode) for each in tmp_path.rglob("*")}
    assert modes == {"opcua": 0o700, "hall 1.2.pem": 0o600, "hall 1.2.key": 0o600}


def test_a_certificate_of_the_user_is_checked(tmp_path):
    for name in "ab":
        own_identity(tmp_path / f"{name}.pem", "127.0.0.1")
    Authority(tmp_path).issue("ec")
    SERVER(settings(cert_file=tmp_path / "a.pem", key_file=tmp_path / "a.key"))
    for cert_file, key_file, message in [
        ("a.pem", "b.key", "is not the key of"),
        ("a.pem", "c.key", "cannot read .*c.key"),
        ("a.key", "a.pem", "must be a PEM certificate"),
        ("ec.pem", "ec.key", "must be an RSA key"),
    ]:
        with pytest.raises(ValueError, match=message):
            SERVER(settings(cert_file=tmp_path / cert_file, key_file=tmp_path / key_file))


def test_a_port_in_use_is_an_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(OSError, match="in use"):
        SERVER(settings(listen=f"127.0.0.1:{taken.getsockname()[1]}")).start([])


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "asyncua", None)
    with pytest.raises(ValueError, match=r'pip install ".\[opcua\]"'):
        SERVER(settings())
