"""Adding, changing and removing outputs, links and network servers through the API."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from server.base.periodic import describe_tasks
from server.outputs import runner
from server.service import assembly
from server.service.settings import editor
from tests.support.ports import free_port
from tests.support.sensor import Sensor
from tests.support.settings import METER, SETTINGS, errors_of, meter, stored
from tests.support.waiting import until

HOOK = f"{SETTINGS}/outputs/cloud"


@pytest.fixture(autouse=True)
def running(service):
    service.start()


def test_an_output_delivers_at_once_and_goes_with_its_queue(api, sensor, receiver):
    table = {"kind": "webhook", "url": f"{receiver.url}/in/tok3n", "headers": {"X-Key": "hunter2"}}
    shown = api.put(HOOK, table)
    assert shown == {
        "name": "cloud",
        "kind": "webhook",
        "url": f"{receiver.url}/********",
        "headers": {"X-Key": "********"},
    }
    assert api.get(HOOK) == shown
    entry = {"name": "cloud", "source": "store", "table": shown, "missing_secrets": [], "error": None}
    assert api.get(SETTINGS) == {"enabled": True, "outputs": [entry], "links": [], "network_servers": []}

    api.put(HOOK, shown | {"concurrency": 2})
    sensor.send("0104001254")
    path, headers, _ = until(lambda: receiver.requests)[0]
    assert (path, headers["X-Key"]) == ("/in/tok3n", "hunter2")

    api.call("DELETE", "/v1/outputs/cloud", status=409)
    api.call("DELETE", HOOK, status=204)
    assert api.get("/v1/outputs")["outputs"] == []
    api.get(HOOK, status=404)
    api.call("DELETE", HOOK, status=404)
    changes = [entry for entry in api.get("/v1/audit")["audit"] if entry["action"].startswith("settings")]
    assert sorted((entry["action"], entry["details"].get("keys")) for entry in changes) == [
        ("settings.add", ["name", "kind", "url", "headers"]),
        ("settings.change", ["concurrency"]),
        ("settings.delete", None),
    ]


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_a_change_sends_nothing_twice_that_is_on_its_way(api, monkeypatch):
    for limit in ("_FINISH_WITHIN_S", "_STOP_WITHIN_S"):  # The machine may be busy.
        monkeypatch.setattr(runner, limit, 60)
    arrived, answers = [], threading.Semaphore(0)

    class Slow(BaseHTTPRequestHandler):
        def do_POST(self):
            arrived.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["id"])
            answers.acquire(timeout=60)
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Slow) as server, ThreadPoolExecutor() as pool:
        pool.submit(server.serve_forever, 0.01)
        try:
            table = {"kind": "webhook", "url": f"http://127.0.0.1:{server.server_port}", "concurrency": 3}
            for number in range(6):
                Sensor(api, f"70b3d5e75e00b00{number}").send("0104001254")
            api.put(HOOK, table)
            queued = api.post("/v1/outputs/cloud/replay", {"from": "2000-01-01T00:00:00Z"}, status=202)
            until(lambda: len(arrived) == 3)
            change = pool.submit(api.put, HOOK, table | {"retry_max_s": 3})
            until(lambda: not any(job["name"] == "output cloud" for job in describe_tasks()) or change.done())
            answers.release(100)
            change.result()
            until(lambda: not api.get("/v1/outputs")["outputs"][0]["backlog"])
        finally:
            server.shutdown()
    assert len(arrived) == len(set(arrived)) == queued["queued"] == 6


def test_a_stop_does_not_wait_for_a_change_that_waits_for_the_store(api, service, monkeypatch):
    api.put(f"{SETTINGS}/links/hall", meter())
    link, is_waiting, store_answers = service.tables.link_owners["hall"], threading.Event(), threading.Event()
    monkeypatch.setattr(assembly, "_CHANGE_ENDS_WITHIN_S", 0)
    monkeypatch.setattr(service.tables, "prepare_store", lambda: (is_waiting.set(), store_answers.wait(60)))
    with ThreadPoolExecutor() as pool:
        change = pool.submit(api.put, f"{SETTINGS}/links/yard", meter("meter-2"), status=409)
        assert is_waiting.wait(60)
        service.stop_parts()
        assert (link.is_owner, change.done()) == (False, False)
        store_answers.set()
        change.result()
    assert "yard" not in service.tables.link_owners


def test_a_reload_without_a_file_says_so(api, caplog):
    assert api.post("/v1/reload")["has_config_file"] is False
    assert "no file was reloaded" in caplog.text


def test_a_link_has_its_devices_before_the_reply_and_others_are_not_restarted(api, service):
    api.put(f"{SETTINGS}/links/hall", meter())
    assert api.device(METER)["link"]["name"] == "hall"
    api.call("DELETE", f"/v1/devices/{METER}?confirm=true", status=409)
    running = service.tables.link_owners["hall"]
    api.put(f"{SETTINGS}/network_servers/plant", {"kind": "ttn"})
    api.put(f"{SETTINGS}/links/hall", api.get(f"{SETTINGS}/links/hall"))
    assert api.post("/v1/reload")["links"] == {"added": [], "changed": [], "removed": []}
    assert service.tables.link_owners["hall"] is running
    table = api.get(f"{SETTINGS}/links/hall")
    table["devices"][0]["heartbeat_s"] = 300  # It is the default, but makes the device store only changes.
    api.put(f"{SETTINGS}/links/hall", table)
    assert service.links.opened["hall"].settings.devices[0].stores_on_change
    assert [server["name"] for server in api.get("/v1/network-servers")["network_servers"]] == ["plant"]
    assert not service.config.key_path.exists(), "these have no secret"
    api.call("DELETE", f"{SETTINGS}/links/hall", status=204)
    assert api.get("/v1/links")["links"] == []
    assert api.device(METER)["stale"]


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_errors_begin_with_their_key_and_nothing_is_saved(api, service, monkeypatch):
    port = free_port()
    api.put(f"{SETTINGS}/links/hall", meter())
    api.put(f"{SETTINGS}/outputs/plc", {"kind": "modbus", "listen": f"127.0.0.1:{port}"})
    broker = {"kind": "chirpstack", "mqtt_url": f"mqtt://127.0.0.1:{free_port()}"}
    api.put(f"{SETTINGS}/network_servers/plant", broker)
    scada = {"kind": "opcua", "allow_anonymous": True}
    publisher = {"kind": "mqtt", "url": broker["mqtt_url"], "client_id": "fieldcodec-plant"}
    for kind, table, start in [
        ("outputs", {"kind": "webhook"}, "url: is required"),
        ("outputs", {"kind": "webhook", "name": "other"}, "name: must be the name in the address"),
        ("outputs", publisher | {"client_id": "a", "types": ["x"]}, "types: each must be one of"),
        ("outputs", publisher, "client_id: the MQTT client ID 'fieldcodec-plant' at"),
        ("outputs", scada | {"listen": f"0.0.0.0:{port}"}, f"listen: the port {port} is used by the output"),
        ("outputs", scada | {"listen": "127.0.0.1:8470"}, "listen: the port 8470 is used by the service"),
        ("links", meter(), f"devices[0].id: the device ID '{METER}' is used by the link 'hall'"),
        ("links", meter("other", unit=300), "devices[0].unit: must be 0 to 255"),
        ("network_servers", {"kind": "ttn", "codec": "gd20"}, "codec: "),
    ]:
        assert errors_of(api, kind, table)[0].startswith(start)
    monkeypatch.setattr(editor, "MAX_OF_EACH_KIND", 1)
    assert "at most 1 links" in api.put(f"{SETTINGS}/links/new", meter("other"), status=409)["detail"]
    api.put(f"{SETTINGS}/links/hall", meter())
    monkeypatch.setattr(editor, "MAX_TOTAL_MB", 0.0001)
    assert "together" in api.put(f"{SETTINGS}/links/hall", meter(), status=409)["detail"]
    assert set(stored(api)) == {"hall", "plc", "plant"}
    api.get(f"{SETTINGS}/catalogues/x", status=404)
    api.call("DELETE", f"{SETTINGS}/links/a%00b", status=404)
