"""Incoming HTTPS, and a proxy for outgoing requests."""

import ssl
import subprocess

import pytest
import requests

from integrations.simulators.mindsphere import SimulatedMindSphere
from tests.support.certificates import Authority
from tests.support.load import output_to, uplink
from tests.support.mindsphere_output import credentials
from tests.support.process import run
from tests.support.programs import find_program
from tests.support.tinyproxy import PASSWORD, tinyproxy
from tests.support.waiting import until
from tests.support.web_server import web_server

DEVICE = "70b3d5e75e00d001"


@pytest.fixture
def proxy(tmp_path):
    with tinyproxy(tmp_path) as proxy:
        yield proxy


@pytest.mark.parametrize("form", ["pkcs8", "traditional"])
def test_it_serves_https(process, tmp_path, form):
    authority = Authority(tmp_path)
    _, key = authority.issue("service")
    if form == "traditional":
        convert = [find_program("openssl"), "pkey", "-traditional", "-in", key]
        key.write_bytes(subprocess.run(convert, check=True, capture_output=True).stdout)
    api = process.start(config='tls_cert = "service.pem"\ntls_key = "service.key"')
    assert api.url.startswith("https://")
    assert api.chirpstack(uplink(DEVICE, 1), verify=str(authority.file))["outcome"] == "stored"
    with pytest.raises(requests.exceptions.SSLError):
        api.get("/healthz")


@pytest.mark.parametrize(
    ("key", "cause"),
    [("", "together"), ('tls_key = "other.key"', "its key"), ('tls_key = "missing.key"', "No such file")],
)
def test_a_key_that_is_missing_or_does_not_fit_stops_the_start(tmp_path, key, cause):
    authority = Authority(tmp_path)
    authority.issue("service")
    authority.issue("other")
    (tmp_path / "config.toml").write_text(f'tls_cert = "service.pem"\n{key}')
    result = run("serve", "--config", "config.toml", "--port", 0, cwd=tmp_path)
    assert (result.returncode, cause in result.stderr) == (1, True), result.stderr


def test_outputs_go_through_the_proxy_unless_they_opt_out(process, proxy, receiver, tmp_path):
    authority, tls = Authority(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*authority.issue("receiver"))
    with web_server(tls) as secure, web_server() as near, SimulatedMindSphere() as tenant:
        keys = "".join(f'{key} = "{value}"\n' for key, value in credentials(tenant).items())
        api = process.start(
            config=f'proxy = "{proxy.url}"\n{output_to(receiver)}'
            f'{output_to(secure).replace("historian", "secure")}ca_file = "{authority.file}"\n'
            f'{output_to(near).replace("historian", "near")}proxy = ""\n'
            f'[[outputs]]\nname = "cloud"\nkind = "mindsphere"\nurl = "{tenant.url}"\n{keys}'
        )
        api.chirpstack(uplink(DEVICE, 1), codec="gd20w")
        until(lambda: all(output["delivered"] for output in api.get("/v1/outputs")["outputs"]))
    assert f"POST {receiver.url}/in" in proxy.log()
    assert f"CONNECT 127.0.0.1:{secure.server_port}" in proxy.log()
    assert f"{tenant.url}/api/assetmanagement" in proxy.log()
    assert near.url not in proxy.log()
    assert "Proxy-Authorization" not in secure.requests[0][1]


def test_a_refusal_by_the_proxy_is_an_outage_and_its_password_stays_secret(process, proxy, receiver):
    api = process.start(config=f'proxy = "{proxy.url.replace(PASSWORD, "mistyped")}"\n{output_to(receiver)}')
    api.chirpstack(uplink(DEVICE, 1))
    until(lambda: api.get("/v1/outputs")["outputs"][0]["last_error"])
    shown = api.request("GET", "/v1/outputs")
    assert shown.json()["outputs"][0]["backlog"] == 1
    assert "mistyped" not in shown.text + process.output
    assert not receiver.requests
