"""Secrets are encrypted with a key outside the store, and are never shown again."""

import json
import logging
import stat
import threading

import pytest

from server.settings.stored import validated_table
from server.store.settings import read_settings
from tests.support.ports import free_port
from tests.support.process import run
from tests.support.sensor import Sensor
from tests.support.settings import SETTINGS, alarms, errors_of, stored
from tests.support.waiting import until

SECRET, HIDDEN = "s3cr3tXs3cr3tXs3cr3tXs3cr3tXs3cr", "********"
MAIL = {"kind": "notify", "sender": "a@example.org", "recipients": ["b@example.org"], "smtp_username": "a"}


def tables(at):
    """Return a table with each kind of secret. `at` is a host and a port where nothing listens."""
    host, port = at.split(":")
    mindsphere = {"kind": "mindsphere", "url": f"http://{at}", "tenant": "a", "client_id": "a"}
    return {
        "outputs/hook": {
            "kind": "webhook",
            "url": f"http://{SECRET}@{at}/{SECRET}?key={SECRET}",
            "headers": {"url": f"http://{SECRET}"},
            "secret": f"whsec_{SECRET}",
            "proxy": f"http://me:{SECRET}@{at}",
        },
        "outputs/influx": {"kind": "influxdb", "url": f"http://{at}/write?db=a&p={SECRET}", "token": SECRET},
        "outputs/broker": {"kind": "mqtt", "url": f"mqtt://me:{SECRET}@{at}"},
        "outputs/sql": {"kind": "sql", "url": f"postgresql://me@{at}/plant?password={SECRET}"},
        "outputs/chat": {"kind": "notify", "urls": [f"gotify://{at}/{SECRET}", f"json://me:{SECRET}@{at}"]},
        "outputs/mail": MAIL | {"smtp_host": host, "smtp_port": int(port), "smtp_password": SECRET},
        "outputs/scada": {"kind": "opcua", "listen": f"127.0.0.1:{free_port()}", "users": {"proxy": SECRET}},
        "outputs/cloud": mindsphere | {"client_secret": SECRET, "token_url": f"http://{at}/t?key={SECRET}"},
        "links/towers": {"url": f"mysql://me:{SECRET}@{at}/plant", "password": SECRET},
        "network_servers/plant": {
            "kind": "chirpstack",
            "api_url": f"http://{at}",
            "api_key": SECRET,
            "mqtt_url": f"mqtt://me:{SECRET}@{at}",
        },
    }


def test_no_secret_is_in_a_reply_the_log_the_store_or_a_backup(start, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    api, replies = start(), []
    for path, table in tables(f"127.0.0.1:{free_port()}").items():
        replies.append(shown := api.put(f"{SETTINGS}/{path}", table))
        replies.append(api.post(f"{SETTINGS}/{path}/test", shown))
        replies.append(api.put(f"{SETTINGS}/{path}", table | {"timeout_s": SECRET}, status=400))
        assert api.put(f"{SETTINGS}/{path}", shown) == shown
        if path == "outputs/scada":  # Its server is a process, which is slow to start.
            api.call("DELETE", f"{SETTINGS}/{path}", status=204)
    until(lambda: {"link/towers", "network/plant"} <= set(alarms(api)))
    for route in (
        "settings",
        "outputs",
        "links",
        "network-servers",
        "status",
        "audit",
        "conditions?kind=system",
    ):
        replies.append(api.get(f"/v1/{route}"))
    backup = run("backup", "backup.db", "--config", api.file, cwd=tmp_path)
    assert "settings.key. Save that file apart" in backup.stdout
    assert SECRET[:12] not in json.dumps(replies) + api.request("GET", "/metrics").text + caplog.text
    api.service.stop()
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {"backup.db", "fieldcodec.db", "fieldcodec.db-spool"} <= {path.name for path in files}
    assert [path for path in files if SECRET[:12].encode() in path.read_bytes()] == []
    assert stat.S_IMODE((tmp_path / "data/settings.key").stat().st_mode) == 0o600


def test_a_url_shows_what_is_not_secret(idle):
    at = "127.0.0.1:1999"
    shown = {path: idle.put(f"{SETTINGS}/{path}", table) for path, table in tables(at).items()}
    assert shown["outputs/hook"]["url"] == f"http://{HIDDEN}@{at}/{HIDDEN}"
    assert shown["outputs/hook"]["headers"] == {"url": HIDDEN}
    assert shown["outputs/sql"]["url"] == f"postgresql://{HIDDEN}@{at}/plant?{HIDDEN}"
    assert shown["outputs/chat"]["urls"] == [f"gotify://{HIDDEN}#1", f"json://{HIDDEN}#2"]
    assert shown["network_servers/plant"]["api_url"] == f"http://{at}"
    assert (
        idle.put(f"{SETTINGS}/outputs/plain", {"kind": "mqtt", "url": f"mqtt://{at}"})["url"]
        == f"mqtt://{at}"
    )


def test_a_secret_is_kept_only_while_it_goes_to_the_same_place(idle):
    other = "http://127.0.0.1:1998"
    shown = {path: idle.put(f"{SETTINGS}/{path}", table) for path, table in tables("127.0.0.1:1999").items()}
    for path, key, value, secret in [
        ("outputs/hook", "url", other, "headers.url"),
        ("outputs/influx", "proxy", other, "token"),
        ("outputs/influx", "kind", "webhook", "url"),
        ("outputs/mail", "smtp_host", "localhost", "smtp_password"),
        ("outputs/mail", "smtp_port", 1998, "smtp_password"),
        ("outputs/mail", "smtp_encryption", "none", "smtp_password"),
        ("outputs/cloud", "tenant", "other", "client_secret"),
        ("outputs/cloud", "token_url", other, "client_secret"),
        ("links/towers", "url", "mysql://me@127.0.0.1:1998/plant", "password"),
        ("network_servers/plant", "grpc_url", other, "api_key"),
    ]:
        kind, name = path.split("/")
        errors = errors_of(idle, kind, shown[path] | {key: value}, name)
        assert f"{secret}: enter it again, because {key} has changed" in errors
    for name, table in [
        ("broker", {"kind": "mqtt", "url": f"mqtt://{HIDDEN}@127.0.0.1:1998"}),
        ("hook", shown["outputs/hook"] | {"headers": {"Other": HIDDEN}}),
        ("copy", shown["outputs/mail"] | {"name": "copy"}),
    ]:
        assert "enter it in full" in errors_of(idle, "outputs", table, name)[0]
    idle.put(
        f"{SETTINGS}/outputs/mail", shown["outputs/mail"] | {"console_url": other, "recipients": ["c@d.org"]}
    )


def test_removing_one_url_of_a_list_keeps_the_right_ones(idle, receiver):
    urls = [f"json://127.0.0.1:{receiver.server_port}/{path}" for path in ("first", "second", "third")]
    shown = idle.put(f"{SETTINGS}/outputs/chat", {"kind": "notify", "urls": urls[:2]})
    shown = idle.put(f"{SETTINGS}/outputs/chat", shown | {"urls": [shown["urls"][1], urls[2]]})
    assert idle.post(f"{SETTINGS}/outputs/chat/test", shown)["ok"]
    assert sorted(path for path, _, _ in receiver.requests) == ["/second", "/third"]


@pytest.mark.parametrize("cure", ["enter again", "restore the file"])
def test_a_lost_key_names_the_secrets_and_keeps_the_queue(start, receiver, caplog, cure):
    table = {"kind": "webhook", "url": receiver.url, "headers": {"X-Key": SECRET}, "concurrency": 2}
    api = start()
    shown = api.put(f"{SETTINGS}/outputs/hook", table)
    api.put(f"{SETTINGS}/network_servers/plant", {"kind": "ttn"})
    api.service.stop()
    key_file = api.service.config.key_path
    key_file.rename(kept := key_file.with_name("elsewhere"))

    api = start()
    entry = stored(api)["hook"]
    assert (entry["table"], entry["missing_secrets"]) == (shown, ["headers.X-Key"])
    assert f"{key_file} is missing; restore that file, or enter these again: headers.X-Key" in entry["error"]
    assert entry["error"] in caplog.text
    assert until(lambda: alarms(api)) == {
        "settings/outputs/hook": f"the stored output hook does not run: {entry['error']}"
    }
    assert stored(api)["plant"]["error"] is None
    Sensor(api).send("0104001254")
    (output,) = api.get("/v1/outputs")["outputs"]
    assert (output["backlog"], output["last_error"]["message"]) == (1, entry["error"])
    api.call("DELETE", "/v1/outputs/hook", status=409)
    assert errors_of(api, "outputs", shown, "hook")[0].startswith("headers.X-Key: enter it in full")

    if cure == "enter again":
        api.put(f"{SETTINGS}/outputs/hook", table)
    else:
        kept.rename(key_file)
    assert until(lambda: receiver.requests)[0][1]["X-Key"] == SECRET
    assert stored(api)["hook"] == entry | {"missing_secrets": [], "error": None}
    until(lambda: not alarms(api))


def test_a_running_table_outlasts_its_key_and_so_can_tell_of_the_loss(start, receiver):
    api = start()
    table = {"kind": "webhook", "url": f"{receiver.url}/in", "types": ["condition"], "kinds": ["system"]}
    api.put(f"{SETTINGS}/outputs/hook", table)
    api.service.config.key_path.unlink()
    until(lambda: any(b"hook will not run after a restart" in body for _, _, body in receiver.requests))
    entry = stored(api)["hook"]
    assert (entry["missing_secrets"], entry["error"]) == (["url"], None)
    api.put(f"{SETTINGS}/outputs/hook", table)
    until(lambda: "settings/outputs/hook" not in alarms(api))


def test_the_key_file_can_be_named_and_a_bad_one_is_never_replaced(start, tmp_path, monkeypatch):
    table = {"kind": "webhook", "url": "http://127.0.0.1:1999/in"}
    api = start('settings_key_file = "keys/shared"', runs=False)
    api.put(f"{SETTINGS}/outputs/hook", table)
    assert (tmp_path / "keys/shared").is_file()
    (short := tmp_path / "short").write_text("1234")
    monkeypatch.setenv("FIELDCODEC_SETTINGS_KEY_FILE", str(short))
    assert "32 or more" in api.put(f"{SETTINGS}/outputs/hook", table, status=409)["detail"]
    assert "32 or more" in stored(api)["hook"]["error"]
    short.write_text("x" * 32)
    assert "is not the one that they were saved with" in stored(api)["hook"]["error"]
    assert not (tmp_path / "data/settings.key").exists()


def test_a_change_checks_each_other_table_once_and_runs_what_it_has_stored(start, receiver, monkeypatch):
    def note_check(kind, table, config):
        if threading.current_thread() is own_thread:  # A background job may check them too.
            checked.append(table["name"])
        return validated_table(kind, table, config)

    api, checked, own_thread = start(), [], threading.current_thread()
    hook = {"kind": "webhook", "url": f"{receiver.url}/in", "headers": {"X-Key": SECRET}}
    api.put(f"{SETTINGS}/outputs/first", hook)
    monkeypatch.setattr("server.settings.stored.validated_table", note_check)
    api.put(f"{SETTINGS}/outputs/second", hook)
    assert checked == ["first"]
    tables = api.service.tables
    with api.service.store.read() as connection:
        assert tables.stored == tables.usable(read_settings(connection), api.service.config)
