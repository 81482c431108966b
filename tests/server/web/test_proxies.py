"""The client's address behind reverse proxies, and the example for nginx."""

import http.client
import json
import ssl
import subprocess
from contextlib import closing

import pytest
from pydantic import ValidationError

from codec.spreadsheet.lines import MAX_BYTES
from server.config import Config
from server.store import audit
from server.web.proxies import apply_forwarded_headers
from tests.support.api import ADMIN
from tests.support.certificates import Authority
from tests.support.description import ROOT
from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.sensor import Sensor
from tests.support.waiting import until

TRUSTED = Config(trusted_proxies=["127.0.0.1", "10.1.0.0/16", "fd00::/64"]).trusted_proxies


@pytest.mark.parametrize(
    ("peer", "header", "client"),
    [
        ("127.0.0.1", "192.0.2.1", "192.0.2.1"),
        ("127.0.0.2", "192.0.2.1", "127.0.0.2"),
        ("127.0.0.1", "", "127.0.0.1"),
        ("", "192.0.2.1", ""),
        # Chains, and entries that the client sent itself.
        ("127.0.0.1", "192.0.2.1, 10.1.2.3,fd00::7", "192.0.2.1"),
        ("127.0.0.1", "198.51.100.9, 192.0.2.1", "192.0.2.1"),
        ("127.0.0.1", "198.51.100.9, 10.1.0.1, 192.0.2.1, 10.1.2.3", "192.0.2.1"),
        ("127.0.0.1", '"[, 192.0.2.1', "192.0.2.1"),
        ("127.0.0.1", "10.1.0.1, 10.1.2.3", "10.1.0.1"),
        # Other ways to write an address.
        ("fd00::1%eth0", "2001:DB8:0::1", "2001:db8::1"),
        ("::ffff:127.0.0.1", "::ffff:192.0.2.1, ::ffff:a01:203", "192.0.2.1"),
        ("127.0.0.1", "192.0.2.1:4711, 10.1.2.3:80", "192.0.2.1"),
        ("127.0.0.1", "[2001:db8::1]:4711, [fd00::7]", "2001:db8::1"),
        ("127.0.0.1", "fe80::1%any <text>", "fe80::1"),
        # Nothing is believed beyond an entry that is not an address.
        ("127.0.0.1", "192.0.2.1, unknown", "127.0.0.1"),
        ("127.0.0.1", "192.0.2.1, unknown, 10.1.2.3", "10.1.2.3"),
        ("127.0.0.1", "192.0.2.1,", "127.0.0.1"),
        *[
            ("127.0.0.1", text, "127.0.0.1")
            for text in ("1", "192.0.2.256", "192.0.2.1:x", "192.0.2.0/24", "ü")
        ],
    ],
)
def test_the_client_is_the_last_address_that_is_no_trusted_proxy(peer, header, client):
    environ = {"REMOTE_ADDR": peer, "HTTP_X_FORWARDED_FOR": header}
    apply_forwarded_headers(environ, TRUSTED)
    assert environ["REMOTE_ADDR"] == client


@pytest.mark.parametrize(
    ("peer", "header", "scheme"),
    [
        ("127.0.0.1", "HTTPS", "https"),
        ("127.0.0.1", "https, http", "http"),
        ("127.0.0.1", "gopher", "http"),
        ("127.0.0.2", "https", "http"),
    ],
)
def test_the_scheme_is_the_one_that_the_nearest_proxy_names(peer, header, scheme):
    environ = {"REMOTE_ADDR": peer, "HTTP_X_FORWARDED_PROTO": header, "wsgi.url_scheme": "http"}
    apply_forwarded_headers(environ, TRUSTED)
    assert environ["wsgi.url_scheme"] == scheme


@pytest.mark.parametrize("entry", ["proxy.example", "10.1.2.3/16", "127.0.0.1:80", "::ffff:10.0.0.1", "", 1])
def test_an_entry_that_is_no_address_or_network_is_refused(entry):
    with pytest.raises(ValidationError, match=r"trusted_proxies\.1\n.*address"):
        Config(trusted_proxies=["::1", entry])


def test_a_reload_applies_the_list_and_several_header_lines_are_one_list(process):
    api = process.start(config="")

    def reload():
        with closing(http.client.HTTPConnection("127.0.0.1", process.port, timeout=30)) as connection:
            connection.putrequest("POST", "/v1/reload")
            connection.putheader("Authorization", f"Bearer {ADMIN}")
            for line in ("198.51.100.9", "192.0.2.1", "10.1.2.3"):
                connection.putheader("X-Forwarded-For", line)
            connection.endheaders()
            assert json.load(connection.getresponse())["needs_restart"] == []
        return api.get("/v1/audit?order=newest")["audit"][0]["address"]

    (process.folder / "config.toml").write_text('trusted_proxies = ["127.0.0.1", "10.1.0.0/16"]')
    assert reload() == "127.0.0.1"
    (process.folder / "config.toml").write_text("")
    assert reload() == "192.0.2.1"
    assert reload() == "127.0.0.1"


def test_only_a_clients_change_has_an_address(service, api):
    with service.store.write() as connection:
        with audit.requested_from("192.0.2.1"):
            audit.record(connection, "a client", "device.add", "a", {})
            audit.record(connection, audit.SERVICE, "device.merge", "a", {})
        audit.record(connection, "a user", "device.change", "a", {})
    assert [entry["address"] for entry in api.get("/v1/audit")["audit"]] == ["192.0.2.1", None, None]


class Nginx:
    """nginx with the example. Only its two addresses and its folders are replaced."""

    def __init__(self, folder, service_port):
        self.folder, self.port = folder, free_port()
        authority = Authority(folder)
        authority.issue("fullchain")[1].rename(folder / "key.pem")
        self._tls = ssl.create_default_context(cafile=authority.file)
        example = (ROOT / "examples/nginx.conf").read_text()
        for old, new in {
            "listen 443": f"listen 127.0.0.1:{self.port}",
            "127.0.0.1:8470": f"127.0.0.1:{service_port}",
            "/etc/nginx/fieldcodec": str(folder),
            "/var/log/nginx": str(folder),
        }.items():
            assert old in example
            example = example.replace(old, new)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        temporary = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            f"http {{ access_log off; {temporary}\n{example}}}"
        )
        self._popen = subprocess.Popen(
            [find_program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "error.log"]
        )

    def close(self):
        self._popen.terminate()
        self._popen.wait(30)

    def request(self, client, method, path, body=None, token=ADMIN, headers=()):
        """Send a request from the address `client`. The reply has its body as `content`."""
        connection = http.client.HTTPSConnection(
            "127.0.0.1", self.port, context=self._tls, source_address=(client, 0), timeout=60
        )
        with closing(connection):
            authorization = {"Authorization": f"Bearer {token}"} if token else {}
            connection.request(method, path, body, dict(headers) | authorization)
            reply = connection.getresponse()
            reply.content = reply.read()
            return reply


@pytest.fixture
def behind_nginx(process, tmp_path):
    """Yield nginx, and a direct client of the service behind it."""
    with closing(Nginx(tmp_path, process.port)) as nginx:
        api = process.start(config='trusted_proxies = ["127.0.0.1"]\nopen_rate_per_s = 0.001')
        until(lambda: is_listening(nginx.port))
        yield nginx, api


def test_behind_nginx_each_client_has_its_own_address(behind_nginx, process):
    nginx, api = behind_nginx
    invented = {"X-Forwarded-For": "192.0.2.1", "X-Forwarded-Proto": "http"}

    def decode(client, headers=()):
        return nginx.request(
            client, "POST", "/v1/codecs/gd20w/decode", '{"hex": "0104001254"}', None, headers
        )

    assert [decode("127.0.0.2").status, decode("127.0.0.2", invented).status] == [200, 429]
    assert decode("127.0.0.3").status == 200
    assert "refused a request from 127.0.0.2 with 429" in process.output

    assert nginx.request("127.0.0.4", "POST", "/v1/webhooks/ttn", "{}", "wrong", invented).status == 401
    assert "127.0.0.4" in api.get("/v1/status")["webhooks"]["last_refusal"].values()

    assert (
        nginx.request("127.0.0.5", "PUT", "/v1/devices/meter", '{"name": "A"}', headers=invented).status
        == 200
    )
    assert {entry["address"] for entry in api.get("/v1/audit?device=meter")["audit"]} == {"127.0.0.5"}

    redirect = nginx.request("127.0.0.2", "GET", "/v1//devices", headers=invented)
    assert redirect.headers["Location"] == f"https://127.0.0.1:{nginx.port}/v1/devices"


def test_nginx_passes_large_bodies_and_logs_no_token(behind_nginx, process):
    nginx, api = behind_nginx

    def import_of(size):
        reply = nginx.request("127.0.0.2", "POST", "/v1/devices/import", b"\0" * size)
        return reply.status == 413, reply.headers["Content-Type"]

    assert import_of(MAX_BYTES) == (False, "application/problem+json")
    assert import_of(MAX_BYTES + 1) == (True, "application/problem+json")

    Sensor(api).introduce().send("0104001254")
    export = nginx.request("127.0.0.2", "GET", "/v1/export")
    assert (export.chunked, export.content) == (True, api.request("GET", "/v1/export").content)

    paths = [f"/v1/webhooks/multitech/{ADMIN}/up", f"/v1/webhooks/aws?confirmationToken={ADMIN}"]
    assert all(nginx.request("127.0.0.2", "POST", path, "{}").status < 500 for path in paths)
    process.stop()
    assert all(nginx.request("127.0.0.2", "POST", path, "{}").status == 502 for path in paths)
    nginx.close()
    logs = "".join((nginx.folder / name).read_text() for name in ("fieldcodec.log", "error.log"))
    assert "127.0.0.2 POST /v1/webhooks/multitech/ 502" in logs
    assert ADMIN not in logs


def test_the_example_for_haproxy_names_the_client_too(process):
    api, port = process.start(config='trusted_proxies = ["127.0.0.1"]'), free_port()
    replica = f"127.0.0.1:{process.port}"
    addresses = {"FRONTEND": f"127.0.0.1:{port}", "REPLICA_1": replica, "REPLICA_2": replica}
    with subprocess.Popen(
        [find_program("haproxy"), "-f", ROOT / "examples/haproxy.cfg"], env=addresses
    ) as haproxy:
        try:
            until(lambda: is_listening(port))
            with closing(http.client.HTTPConnection("127.0.0.1", port, 30, ("127.0.0.2", 0))) as connection:
                headers = {"Authorization": f"Bearer {ADMIN}", "X-Forwarded-For": "192.0.2.1"}
                connection.request("PUT", "/v1/devices/meter", '{"name": "A"}', headers)
                assert connection.getresponse().status == 200
        finally:
            haproxy.terminate()
    assert {entry["address"] for entry in api.get("/v1/audit?device=meter")["audit"]} == {"127.0.0.2"}
