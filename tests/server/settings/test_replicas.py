"""Stored settings on several replicas, and across an outage of the store."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest

from integrations.bridge.host import Introduction, Presence
from server.base import clock
from server.config import Config
from server.history.retention import clean_up
from server.ingest.links.reports import commit_reports
from server.service import Service
from server.store.outbox import NewEntry, backlog_of, queue_entries
from server.store.outputs import stored_filters
from server.store.partitions import Partitions
from tests.support import bodies
from tests.support.api import ADMIN, Api
from tests.support.ports import free_port
from tests.support.process import ServiceProcess
from tests.support.proxy import proxy_to
from tests.support.sensor import Sensor
from tests.support.settings import METER, SETTINGS, meter, stored
from tests.support.waiting import until

FRAME = "0104001254"


def names(api, route):
    return [found["name"] for found in next(iter(api.get(f"/v1/{route}").values()))]


def test_two_processes_on_postgresql_follow_each_other_and_share_one_key(tmp_path, postgresql_url, receiver):
    hook = {"kind": "webhook", "url": f"{receiver.url}/in"}
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        processes = []
        for name in "ab":
            (tmp_path / name).mkdir()
            processes.append(stack.enter_context(closing(ServiceProcess(tmp_path / name))))
            processes[-1].database = postgresql_url
        first, second = pool.map(ServiceProcess.start, processes)

        first.put(f"{SETTINGS}/network_servers/plant", {"kind": "ttn"})
        until(lambda: names(second, "network-servers") == ["plant"])
        second.call("DELETE", f"{SETTINGS}/network_servers/plant", status=204)
        until(lambda: names(first, "network-servers") == [])

        def add(api, name, device):
            return api.request("PUT", f"{SETTINGS}/links/{name}", json=meter(device)).status_code

        for number in range(3):
            statuses = pool.map(add, (first, second), (f"a{number}", f"b{number}"), [f"m{number}"] * 2)
            assert sorted(statuses) == [200, 400]

        first.put(f"{SETTINGS}/outputs/hook", hook)
        Sensor(second).send(FRAME)
        until(lambda: receiver.requests)
        assert stored(second)["hook"]["missing_secrets"] == ["url"]
        assert "copy its key file" in second.put(f"{SETTINGS}/outputs/hook", hook, status=409)["detail"]
        keys = [process.folder / "fieldcodec-data/settings.key" for process in processes]
        assert not keys[1].exists()
        shutil.copy(*keys)
        processes[0].stop()
        Sensor(second, "70b3d5e75e00b001").send(FRAME)
        until(lambda: any(b"70b3d5e75e00b001" in body for _, _, body in receiver.requests))


def test_a_replica_that_is_behind_undoes_nothing(service, api, store_settings):
    def filters():
        with service.store.read() as connection:
            return {found.output: found.tags for found in stored_filters(connection)}

    hook = {"kind": "webhook", "url": "http://127.0.0.1:1999"}
    for name in ("changed", "removed"):
        api.put(f"{SETTINGS}/outputs/{name}", hook)
    behind = Service(Config(**store_settings), ADMIN)
    try:
        api.put(f"{SETTINGS}/outputs/changed", hook | {"tags": ["new"]})
        api.put(f"{SETTINGS}/outputs/added", hook)
        api.call("DELETE", f"{SETTINGS}/outputs/removed", status=204)
        api.put(f"{SETTINGS}/links/hall", meter())
        reports = [Introduction(METER, "modbus", "modbus-tcp"), Presence(METER, datetime.now(UTC), None)]
        with service.store.write() as connection:
            commit_reports(connection, "hall", reports, clock.now())
        behind.tables.prepare_store()
        assert filters() == {"added": [], "changed": ["new"]}
        assert not api.device(METER)["stale"]
        Api.in_process(behind).call("DELETE", "/v1/outputs/added", status=409)
    finally:
        behind.stop()


@pytest.mark.parametrize(
    ("route", "kind", "table"),
    [
        ("network-servers", "network_servers", {"kind": "ttn"}),
        ("links", "links", {"url": "tcp://127.0.0.1:1999", "devices": [{"id": "a", "driver": "wdpro"}]}),
        ("outputs/new/points", "outputs", {"kind": "modbus", "listen": "127.0.0.1:1999"}),
    ],
)
def test_another_worker_shows_a_change_in_its_next_reply(idle, start, route, kind, table):
    other = start(runs=False)
    idle.put(f"{SETTINGS}/{kind}/new", table)
    assert names(other, route) == ([] if kind == "outputs" else ["new"])


def test_an_output_is_removed_while_another_replica_sends_and_queues_for_it(service, api, sensor):
    def queue_too_late():
        with service.store.write() as connection:
            queue_entries(connection, [NewEntry("hook", bodies.EUI)])

    def backlog():
        with service.store.read() as connection:
            return backlog_of(connection, "hook").size

    hook = {"kind": "webhook", "url": "http://127.0.0.1:1999"}
    api.put(f"{SETTINGS}/outputs/hook", hook)
    sensor.send(FRAME)
    with ExitStack() as stack:
        if not service.store.is_sqlite:
            assert stack.enter_context(Partitions(service.store, "hook", lambda: 0).lock_share([], 1))
        api.call("DELETE", f"{SETTINGS}/outputs/hook", status=204)
    assert (names(api, "outputs"), backlog()) == ([], 0)

    queue_too_late()
    list(clean_up(service.store, service.spool))
    assert backlog() == 0
    queue_too_late()
    api.put(f"{SETTINGS}/outputs/hook", hook)
    assert backlog() == 0

    sensor.send(FRAME)
    api.put(f"{SETTINGS}/outputs/hook", hook | {"timeout_s": 3})
    list(clean_up(service.store, service.spool))
    assert backlog() == 1


def test_a_start_without_postgresql_runs_the_local_copy_and_loses_nothing(tmp_path, postgresql_url, receiver):
    with ExitStack() as stack, proxy_to(postgresql_url) as proxy:

        def start(folder):
            url = proxy.url.replace("//", "//postgres@")
            config = Config(data=tmp_path / folder, database=url, settings_key_file=tmp_path / "key")
            stack.callback((service := Service(config, ADMIN)).stop)
            service.start()
            return service, Api.in_process(service)

        service, api = start("known")
        api.put(f"{SETTINGS}/outputs/hook", {"kind": "webhook", "url": f"{receiver.url}/in"})
        api.put(f"{SETTINGS}/network_servers/plant", {"kind": "chirpstack", "codec": "gd20w"})
        api.put(f"{SETTINGS}/links/hall", meter())
        service.stop()

        target, proxy.target = proxy.target, ("127.0.0.1", free_port())
        (known, known_api), (_, new_api) = start("known"), start("new")
        assert known.writer.fault
        assert (names(known_api, "network-servers"), names(new_api, "network-servers")) == (["plant"], [])
        assert known.tables.link_owners["hall"].is_owner
        assert set(stored(known_api)) == {"hook", "plant", "hall"}
        known_api.put(f"{SETTINGS}/network_servers/other", {"kind": "ttn"}, status=503)
        known_api.chirpstack(Sensor(known_api).body(FRAME), status=202)
        new_api.chirpstack(Sensor(new_api, "70b3d5e75e00b001").body(FRAME), status=202)

        proxy.target = target
        until(lambda: len({json.loads(body)["device"] for _, _, body in receiver.requests}) == 2)
        assert known_api.device(bodies.EUI)["codec"] == "gd20w"
        until(lambda: names(new_api, "network-servers") == ["plant"])
        stack.close()
