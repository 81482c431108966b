"""Real processes that share one PostgreSQL."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
import pytest
from paho.mqtt import publish

from tests.support.api import Api
from tests.support.load import Load, output_to, uplink
from tests.support.outages import await_empty_spool, metric
from tests.support.proc import frozen
from tests.support.process import ServiceProcess, run
from tests.support.sensor import Sensor
from tests.support.waiting import until
from tests.support.web_server import web_server

DEVICE, OTHER = "70b3d5e75e00d001", "70b3d5e75e00d002"
TAKEOVER_S = 15


@pytest.fixture
def replicas(tmp_path, postgresql_url):
    """Provide a function that starts several replicas together. Each has its client in `api`."""
    with ExitStack() as stack:

        def start(count, config="", **options):
            processes = []
            for number in range(count):
                (tmp_path / str(number)).mkdir()
                processes.append(stack.enter_context(closing(ServiceProcess(tmp_path / str(number)))))
                processes[-1].database = postgresql_url
            for process, api in zip(
                processes,
                together(lambda replica: replica.start(config=config, **options), processes),
                strict=True,
            ):
                process.api = api
            return processes

        yield start


def together(work, items):
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(work, items))


def owner(process):
    (output,) = process.api.get("/v1/outputs")["outputs"]
    return output["owner"] and int(output["owner"].split()[-1])


def test_replicas_that_start_together_migrate_once_and_make_one_admin_token(replicas):
    started = replicas(3, token=None)
    assert sum("Admin token" in process.output for process in started) == 1
    assert not any("ERROR" in process.output for process in started)


def test_changes_to_a_device_are_in_one_order(replicas):
    apis = [process.api for process in replicas(2)]
    posts = [(api, uplink(DEVICE, count)) for count in range(1, 41) for api in apis]
    receipts = together(lambda post: post[0].chirpstack(post[1], codec="gd20w"), posts)
    assert [receipt["outcome"] for receipt in receipts].count("stored") == 40
    assert sorted(event["fCnt"] for event in apis[0].events(DEVICE)) == list(range(1, 41))
    assert apis[1].device(DEVICE)["state"]["readings"][0]["raw"] == 2540

    asked = together(lambda api: Sensor(api, DEVICE).command({"command": "reset_battery"}), apis * 12)
    assert len({entry["transaction_id"] for (entry,) in asked}) == 24


def test_an_event_that_commits_after_a_later_one_is_delivered(replicas, postgresql_url):
    with web_server() as receiver, psycopg.connect(postgresql_url, autocommit=True) as other:
        # After a second, the paused replica sends all frames to its spool. So the later one goes to another.
        paused, free = replicas(2, output_to(receiver))
        # The first event of a kind stores a dictionary, for which the other transaction would wait.
        Sensor(free.api, "70b3d5e75e00d003").send("080063")
        until(lambda: receiver.requests)
        # While we hold the lock, one device's transaction is paused after it has been given its IDs.
        other.execute(f"""
            CREATE FUNCTION wait() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0
                AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
            CREATE TRIGGER wait AFTER INSERT ON outbox FOR EACH ROW WHEN (NEW.device = '{DEVICE}')
                EXECUTE FUNCTION wait();
            SELECT pg_advisory_lock(1)""")
        with ThreadPoolExecutor(1) as pool:
            pool.submit(Sensor(paused.api, DEVICE).send, "080063")
            until(lambda: other.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchall())
            Sensor(free.api, OTHER).send("080063")
            until(lambda: len(receiver.requests) == 2)
            other.execute("SELECT pg_advisory_unlock(1)")
        until(lambda: len(receiver.requests) == 3)
    assert [json.loads(body)["id"] for _, _, body in receiver.requests] == [1, 3, 2]


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_another_replica_takes_an_output_over(replicas, death):
    with web_server(keep_alive=True) as receiver:
        started = replicas(2, output_to(receiver))
        first = until(lambda: owner(started[0]))
        survivor, victim = sorted(started, key=lambda process: process.worker == first)
        with Load(survivor.api.url, victim.api.url, devices=4) as load:
            load.wait_for(100)
            assert len({body for _, _, body in receiver.requests}) == len(receiver.requests)
            os.killpg(victim.popen.pid, death)
            until(lambda: owner(survivor) == survivor.worker, TAKEOVER_S)
            if death == signal.SIGSTOP:
                os.killpg(victim.popen.pid, signal.SIGCONT)
            load.wait_for(50)
        if death == signal.SIGSTOP:
            until(lambda: "another process has taken over" in victim.output)
            await_empty_spool(victim.api)
        load.check_nothing_is_lost(survivor.api, receiver)


def test_mqtt_uplinks_are_shared_and_a_dead_replica_s_share_is_collected(replicas, broker):
    first, second = replicas(
        2, f'[[network_servers]]\nname = "a"\nkind = "chirpstack"\nmqtt_url = "{broker.url}"'
    )

    def mqtt(process):
        return process.api.get("/v1/network-servers")["network_servers"][0]["mqtt"]

    def send(counts):
        topic = f"application/a/device/{DEVICE}/event/up"
        publish.multiple(
            [(topic, json.dumps(uplink(DEVICE, n)), 1) for n in counts], "127.0.0.1", broker.port
        )

    until(lambda: all(mqtt(replica)["connected"] and mqtt(replica)["shared"] for replica in (first, second)))
    send(range(1, 41))
    until(lambda: mqtt(first)["handled"] + mqtt(second)["handled"] >= 40)
    assert (mqtt(first)["handled"], mqtt(second)["handled"]) == (20, 20)

    second.kill()
    send(range(41, 81))
    until(lambda: "a replica that has gone" in first.output)
    send(range(81, 121))
    until(lambda: len(first.api.events(DEVICE)) == 120)


def test_a_condition_is_raised_and_notified_once(replicas):
    with web_server() as receiver:
        processes = replicas(3, output_to(receiver) + 'types = ["condition"]')
        api = processes[0].api
        Sensor(api).now().send("0100001254", codec="gd20w")  # The network server itself has not stopped.
        sensors = [Sensor(processes[n % 3].api, f"70b3d5e75e00d{n:03x}").now(hours_ago=13) for n in range(30)]
        for sensor in sensors:
            sensor.send("0200000bb8", codec="gd20w")
        until(lambda: len(receiver.requests) >= 60 and not api.get("/v1/outputs")["outputs"][0]["backlog"])
        assert len(api.get("/v1/conditions")["conditions"]) == len(receiver.requests) == 60


def test_a_busy_output_is_shared_in_each_device_s_order_and_through_a_kill(replicas):
    is_slow = threading.Event()

    def answer(*_):
        time.sleep(0.05 * is_slow.is_set())
        return 200, {}, b""

    def output(process):
        return process.api.get("/v1/outputs")["outputs"][0]

    with web_server(keep_alive=True) as receiver:
        receiver.choose = answer
        is_slow.set()
        started = replicas(2, output_to(receiver) + "concurrency = 2")
        first = until(lambda: owner(started[0]))
        helper, own = sorted(started, key=lambda process: process.worker == first)
        with Load(own.api.url, devices=12) as load:
            load.wait_for(1200)
        until(lambda: output(own)["helpers"] == 1)
        # Each process has two connections.
        until(lambda: len(receiver.connections) > 2, what="the helper to send")
        enough = len(receiver.requests) + 100
        until(lambda: len(receiver.requests) > enough)
        sent = [body for _, _, body in list(receiver.requests)]
        assert len(set(sent)) == len(sent)
        helper.kill()
        is_slow.clear()
        load.check_nothing_is_lost(own.api, receiver)


def test_workers_share_a_port_their_counts_and_a_reload(process, postgresql_url, receiver):
    process.database = postgresql_url
    api = process.start("--workers", 2, config="")
    workers = until(lambda: len(process.workers) == 2 and process.workers)
    for paused, device in zip(workers, (DEVICE, OTHER), strict=True):
        with frozen(paused):
            Api(api.url).chirpstack(uplink(device, 1), codec="gd20w")
    assert metric(api, "ingest_lag_seconds_count") == 2

    (process.folder / "config.toml").write_text(output_to(receiver))
    api.post("/v1/reload")
    until(lambda: process.output.count("the configuration was reloaded") == 2)
    assert [entry["action"] for entry in api.get("/v1/audit")["audit"]].count("service.reload") == 1

    os.kill(workers[0], signal.SIGKILL)
    until(lambda: len(set(process.workers) - set(workers)) == 1, what="a new worker")
    with Load(api.url, devices=2) as load:
        load.wait_for(20)
    until(lambda: len(receiver.requests) >= 20)
    assert metric(Api(api.url), "ingest_lag_seconds_count") == 2 + len(load.acknowledged)
    assert process.stop() == 0


def test_workers_need_postgresql(tmp_path):
    result = run("serve", "--workers", 2, "--port", 0, "--data", tmp_path / "data")
    assert (result.returncode, "need PostgreSQL" in result.stderr) == (1, True)
    assert not (tmp_path / "data").exists()
