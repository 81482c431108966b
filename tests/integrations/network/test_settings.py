import re
import sys
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from integrations.extras import MissingExtra
from integrations.network.server import NetworkServer
from integrations.network.settings import NetworkServerSettings
from tests.support.certificates import Authority

MQTT = {"mqtt_url": "mqtt://127.0.0.1"}
TTN = {"kind": "ttn"}


def settings(**keys):
    return NetworkServerSettings(**{"name": "site", "kind": "chirpstack"} | keys)


def test_the_manuals_examples():
    manual = (Path(__file__).parents[3] / "docs/lorawan/network-servers.md").read_text()
    tables = tomllib.loads(re.search(r"```toml(.*?)```", manual, re.DOTALL)[1])["network_servers"]
    site, cloud = (settings(**table) for table in tables)
    assert (site.downlink_route, site.client_id, site.broker.password) == ("rest", "fieldcodec-site", None)
    assert (cloud.downlink_route, cloud.broker.port, cloud.broker.password) == ("mqtt", 8883, "${TTN_KEY}")


def test_defaults():
    assert NetworkServer(settings()).route is None
    assert NetworkServer(settings(**MQTT, downlinks="off")).route is None
    cloud = settings(**TTN, mqtt_url="mqtts://eu1.cloud.thethings.network", application_id="app", api_key="k")
    assert cloud.broker.username == "app@ttn"


def test_secrets_are_not_shown():
    configured = settings(mqtt_url="mqtt://me:hush%40@127.0.0.1", api_key="hush")
    assert configured.broker.password == "hush@"
    assert "hush" not in f"{configured!r}{configured.model_dump_json()}{NetworkServer(configured).status()}"


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("api_kye", {"api_kye": "hush"}),
        ("api_key", {"api_key": "hush\n"}),
        ("api_key", {"api_url": "http://127.0.0.1"}),
        ("api_url", {"api_url": "http://me:hush@127.0.0.1"}),
        ("api_url", {"api_url": "hush:8090"}),
        ("mqtt_url", {"mqtt_url": "mqtt://me:hush/1@127.0.0.1"}),
        ("mqtt_url", {"mqtt_url": "mqtt://[hush"}),
        ("grpc_url", {**TTN, "grpc_url": "http://127.0.0.1", "api_key": "hush"}),
        ("downlinks", {**MQTT, "downlinks": "grpc"}),
        ("mqtt_password", {"mqtt_password": "hush"}),
        ("mqtt_password", {"mqtt_url": "mqtt://me:hush@127.0.0.1", "mqtt_password": "hush"}),
        ("mqtt_username", {**MQTT, "mqtt_password": "hush"}),
        ("mqtt_username", {**MQTT, **TTN, "mqtt_username": "hush/#"}),
        ("application_id", {**MQTT, **TTN, "mqtt_username": "one@ttn", "application_id": "two"}),
        ("application_id", {"application_id": "hush"}),
        ("webhook_id", {"webhook_id": "hook"}),
        ("ca_file", {**MQTT, "ca_file": "ca.pem"}),
        ("key_file", {"mqtt_url": "mqtts://127.0.0.1", "key_file": "a.key"}),
    ],
)
def test_refusals_name_the_key_and_no_value(key, keys):
    with pytest.raises(ValidationError, match=rf"\b{key}[:\n]") as caught:
        settings(**keys)
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize("key", ["ca_file", "cert_file", "key_file"])
@pytest.mark.parametrize("content", [None, "junk"])
def test_unusable_tls_files(tmp_path, key, content):
    authority = Authority(tmp_path)
    files = dict(
        zip(("ca_file", "cert_file", "key_file"), (authority.file, *authority.issue("us")), strict=True)
    )
    files[key].unlink()
    if content:
        files[key].write_text(content)
    checked = settings(mqtt_url="mqtts://127.0.0.1", **files)
    with pytest.raises(ValueError, match=f"^{key}: "):
        NetworkServer(checked)


def test_grpc_needs_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "grpc", None)
    with pytest.raises(MissingExtra, match=r"\[grpc\]"):
        NetworkServer(settings(grpc_url="http://127.0.0.1", api_key="k"))
