"""MQTT and links, with a real process and a Mosquitto on its defaults."""

import json

from paho.mqtt import publish

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.load import uplink
from tests.support.outages import await_empty_spool, locked, spool
from tests.support.postgresql import PostgreSql
from tests.support.waiting import until
from tests.support.wdt03 import configuration, lines

DEVICE = "70b3d5e75e00d001"
TOPIC = f"application/a/device/{DEVICE}/event/up"


def subscribed(process, broker):
    api = process.start(
        config=f'[[network_servers]]\nname = "a"\nkind = "chirpstack"\nmqtt_url = "{broker.url}"'
    )
    until(lambda: api.get("/v1/network-servers")["network_servers"][0]["mqtt"]["connected"])
    return api


def send(broker, total, qos):
    messages = [(TOPIC, json.dumps(uplink(DEVICE, count)), qos) for count in range(1, total + 1)]
    # The broker's answer to the last shows that it has handled them all.
    publish.multiple([*messages, ("end", "", 1)], "127.0.0.1", broker.port)


def test_a_stop_drains_what_has_come_at_qos_0(process, broker):
    subscribed(process, broker)
    send(broker, 300, qos=0)
    assert process.stop() == 0
    api = process.start()
    await_empty_spool(api)
    assert len(api.events(DEVICE)) == 300


def test_a_locked_store_does_not_let_the_broker_s_queue_overflow(process, broker):
    api = subscribed(process, broker)
    with locked(process.data):
        send(broker, 2000, qos=1)
        until(lambda: spool(api)["entries"] == 2000, 60)
    await_empty_spool(api)
    assert [event["fCnt"] for event in api.events(DEVICE)] == list(range(1, 2001))


def test_an_unreadable_message_is_kept(process, broker):
    api = subscribed(process, broker)
    publish.single(TOPIC, "{", 1, hostname="127.0.0.1", port=broker.port)
    (kept,) = until(lambda: api.get("/v1/unreadable")["unreadable"])
    assert (kept["server"], kept["bytes"]) == ("a", 1)


def test_a_link_s_readings_outlive_a_locked_store_and_kill_9(process):
    with Bench([Wdt03()], pty=True) as bench:
        api = process.start(config=configuration(bench))
        until(lambda: api.request("GET", "/v1/devices/card").ok)
        with locked(process.data):
            before = len(api.events("card"))
            until(lambda: spool(api)["entries"] >= 20)
            process.kill()
    api = process.start()
    await_empty_spool(api)
    events = api.events("card")[before:]
    assert len({(event["time"], event["request"]) for event in events}) == len(events) >= 15


def test_a_link_runs_while_the_store_is_down_from_the_start(process):
    with Bench([Wdt03()], pty=True) as bench, PostgreSql("fsync=off") as database:
        process.database = database.url()
        process.start(config=configuration(bench))
        until(lambda: lines(bench, "~010"))
        process.stop()
        database.stop()
        api = process.start(config=configuration(bench))
        until(lambda: spool(api)["entries"] >= 5)
        database.start()
        await_empty_spool(api)
        assert api.events("card")
