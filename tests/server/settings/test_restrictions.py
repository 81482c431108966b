"""A stored table cannot read the environment, open the server's files, or run a program."""

import os
import re
import ssl
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import pytest
from apprise.plugins import N_MGR, url_to_dict
from pydantic import BaseModel

from integrations.bridge import drivers, wdpro_database
from integrations.bridge.settings import LineSettings
from integrations.outputs import settings as outputs
from server.base.errors import Invalid
from server.config.paths import is_url
from server.config.settings import NetworkServer
from server.settings.apprise_urls import SERVICES, check_apprise_url
from server.settings.restrictions import PLAIN_TYPES, restricted
from tests.support.certificates import Authority
from tests.support.settings import SETTINGS, errors_of, meter, stored
from tests.support.web_server import web_server

MODELS = [
    NetworkServer,
    LineSettings,
    wdpro_database.Settings,
    *(drivers.driver_named(name).Settings for name in drivers.NAMES),
    *(outputs.module_of(kind).Settings for kind in outputs.KINDS),
]
HOOK = {"kind": "webhook", "url": "https://127.0.0.1:1999"}
SLACK = "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ"


def fields_of(annotation, owner=None, key=None):
    """Yield the model, the key and the type of each single value that the annotation can hold."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from ((owner, key, type(value)) for value in arguments)
    elif origin in (Annotated, Union, UnionType, list, dict, tuple):
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from fields_of(argument, owner, key) if argument is not ... else ()
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield from fields_of(field.annotation, annotation, name)
    else:
        yield owner, key, annotation


def test_every_field_of_every_table_is_plain_or_refused():
    fields = {field for model in MODELS for field in fields_of(model)}
    others = {(model, key, kind) for model, key, kind in fields if kind not in PLAIN_TYPES}
    # A field of any type holds the plain JSON that was given.
    others = {field for field in others if field[2] is not Any}
    assert {kind for _, _, kind in others} == {Path}, "decide in restrictions.py whether the new type is safe"
    assert {key for _, key, _ in others} >= {"ca_file", "cert_file", "key_file", "map", "user_names"}
    for model, key, _ in others:
        with pytest.raises(Invalid, match=f"{key}: only the configuration file can name a file"):
            restricted(model.model_construct(**{key: Path("any")}))

    texts = {(model, key) for model, key, kind in fields if kind in PLAIN_TYPES[:2]}
    suspects = re.compile(r"(^|_)(file|path|folder|dir|directory|command|program|script|socket|uri|dsn)s?$")
    assert {key for _, key in texts if suspects.search(key)} == set(), "a file's name must have the type Path"
    for model, key in texts:
        if "url" in key or "proxy" in key:
            assert is_url((key,))
            url = "file:///any"
            with pytest.raises(Invalid, match=key):
                restricted(model.model_construct(**{key: [url] if key == "urls" else url}))


def test_files_and_variables_are_refused_alike_whether_or_not_they_exist(idle, tmp_path, monkeypatch):
    monkeypatch.setenv("KNOWN", "1")
    for variable in ("${KNOWN}", "${UNKNOWN}"):
        errors = errors_of(idle, "outputs", HOOK | {"headers": {"X": variable}})
        assert errors[0].startswith("headers.X: only the configuration file can use ${NAME}")
    for path in (str(Authority(tmp_path).file), str(tmp_path / "missing")):
        assert errors_of(idle, "outputs", HOOK | {"ca_file": path}) == [
            "ca_file: only the configuration file can name a file on the server; "
            "give the certificate's PEM text"
        ]
        link = meter(map=path, map_content=None)
        assert errors_of(idle, "links", link)[0].startswith("devices[0].map: only the configuration file")
    sqlite = {"kind": "sql", "url": f"sqlite:///{tmp_path}/new.db"}
    assert "must name a server on the network" in errors_of(idle, "outputs", sqlite)[0]
    assert not (tmp_path / "new.db").exists()
    assert stored(idle) == {}


def test_a_certificate_authority_is_given_as_text(idle, tmp_path):
    authority, context = Authority(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate, key = authority.issue("server")
    context.load_cert_chain(certificate, key)
    pem = authority.file.read_text()
    with web_server(context) as receiver:
        table = {"kind": "webhook", "url": receiver.url}
        assert not idle.post(f"{SETTINGS}/outputs/hook/test", table)["ok"]
        assert idle.put(f"{SETTINGS}/outputs/hook", table | {"ca_file": pem})["ca_file"] == pem
        assert idle.post(f"{SETTINGS}/outputs/hook/test", table | {"ca_file": pem})["ok"]
    assert "no private key" in errors_of(idle, "outputs", table | {"ca_file": pem + key.read_text()})[0]
    assert "no PEM certificate" in errors_of(idle, "outputs", table | {"ca_file": pem[:90]})[0]
    assert errors_of(idle, "outputs", table | {"ca_file": pem, "cert_file": pem})[0].startswith("cert_file: ")


def test_a_serial_port_must_be_one(idle, tmp_path):
    (file := tmp_path / "ttyUSB0").write_text("text")
    (tmp_path / "link").symlink_to(file)
    os.mkfifo(tmp_path / "pipe")
    for url in (
        file,
        tmp_path / "link",
        tmp_path / "pipe",
        tmp_path,
        f"/dev/ttyUSB77/../..{file}",
        os.devnull,
    ):
        assert errors_of(idle, "links", meter(url=str(url)))[0].startswith("url: must be a serial port")
    for url in (f"spy://{file}?file={file}", "hwgrep://nothing", f"alt://{file}", "loop://"):
        assert errors_of(idle, "links", meter(url=url))[0].startswith("url: must be tcp://")
    ends = os.openpty()
    try:
        (tmp_path / "port").symlink_to(os.ttyname(ends[1]))
        assert idle.post(f"{SETTINGS}/links/a/test", meter(url=str(tmp_path / "port")))["ok"]
        idle.put(f"{SETTINGS}/links/a", meter(url=str(tmp_path / "port")))
        assert "is used by the link 'a'" in errors_of(idle, "links", meter("b", os.ttyname(ends[1])))[0]
    finally:
        for end in ends:
            os.close(end)
    idle.put(f"{SETTINGS}/links/unplugged", meter("c", "/dev/serial/by-id/usb-not-plugged-in"))


def test_apprise_gets_only_listed_services_and_parameters(tmp_path, monkeypatch):
    """The URLs are only checked. Nothing is sent to them."""
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert [scheme for scheme in SERVICES.split() if scheme not in N_MGR] == []
    native = SLACK.replace("slack://", "https://hooks.slack.com/services/")
    mail = "mailtos://me:pass@mail.example?to=a@example.org&from=b@example.org"
    for url in (SLACK, native, mail, "ntfys://host/topic?priority=high", "jsons://host/in?+X-Key=1"):
        check_apprise_url(url)
    local = ("dbus", "gnome", "glib", "macosx", "windows", "syslog", "fcm", "vapid", "mqtt", "ses", "https")
    for url in (*(f"{scheme}://host" for scheme in local), " json://host", "json:/host", "/a/file"):
        with pytest.raises(ValueError, match="is not the URL of a service"):
            check_apprise_url(url)
    for url in ("http://chat.example/hooks/key", "https://chat.example/hooks/key"):
        with pytest.raises(ValueError, match="use the service's own scheme"):
            check_apprise_url(url)
    for query in (
        "template=a",
        "TEMPLATE=a",
        "%74emplate=a",
        " template=a",
        "to=a;template=a",
        "pgpkey=a",
        "pgp=1",
    ):
        for url in (f"{SLACK}?{query}", f"{native}?{query}", f"{mail}&{query}"):
            with pytest.raises(ValueError, match="has a parameter"):
                check_apprise_url(url)
    assert url_to_dict(f"{SLACK}?template=a")["template"] == "a"
    for url in (f"{url}?{prefix}template=a" for url in (SLACK, native) for prefix in "+-:"):
        check_apprise_url(url)
        assert not url_to_dict(url).get("template")

    (tmp_path / "netrc").write_text("default login me password mine")
    check_apprise_url(mail)
    with pytest.raises(ValueError, match=r"\.netrc"):
        check_apprise_url(SLACK)


def test_postgresql_gets_nothing_from_the_environment(
    idle, postgresql, postgresql_url, tmp_path, monkeypatch
):
    def message(url):
        return idle.post(f"{SETTINGS}/outputs/sql/test", {"kind": "sql", "url": url})["message"]

    for query in (
        "passfile=a",
        "sslkey=a",
        "sslrootcert=a",
        "service=a",
        f"host={tmp_path}",
        "options=-c%20a%3D1",
    ):
        errors = errors_of(idle, "outputs", {"kind": "sql", "url": f"{postgresql_url}?{query}"})
        assert errors == [f"url: only the configuration file can use this value of {query.partition('=')[0]}"]
    for url in ("postgresql:///plant", postgresql_url.replace("postgres@", "")):
        assert "must name a user and a host" in errors_of(idle, "outputs", {"kind": "sql", "url": url})[0]

    postgresql.run("CREATE ROLE stored_writer SUPERUSER LOGIN PASSWORD 'a?b'")
    postgresql.require_password("stored_writer")
    (passfile := tmp_path / "pgpass").write_text("*:*:*:*:a?b\n")
    passfile.chmod(0o600)
    with monkeypatch.context() as patch:
        variables = {
            "PASSWORD": "a?b",
            "PASSFILE": passfile,
            "OPTIONS": "-c nonsense=1",
            "SSLMODE": "require",
        }
        for name, value in variables.items():
            patch.setenv(f"PG{name}", str(value))
        assert "no password supplied" in message(postgresql_url.replace("postgres@", "stored_writer@"))
        for query in ("", "?options=-c%20search_path%3Dpublic"):
            url = postgresql_url.replace("postgres@", "stored_writer:a?b@")
            assert message(url + query) == "A test write worked."
        patch.setenv("PGSERVICE", "any")
        assert "PGSERVICE" in errors_of(idle, "outputs", {"kind": "sql", "url": postgresql_url})[0]
