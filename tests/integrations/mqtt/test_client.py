import signal
import socket
import subprocess
import threading
import time

import pytest

from integrations.mqtt import Message, MqttError, PublishRefused, Will, inbox, tls_context
from tests.support.certificates import Authority
from tests.support.mosquitto import Mosquitto
from tests.support.programs import find_program
from tests.support.waiting import until


def ready(client):
    until(lambda: client.connected, what=client.status())
    return client


def error(client):
    return client.status()["error"] or ""


class FlakyStore:
    def __init__(self):
        self.up, self.attempts, self.rows = False, 0, []

    def __call__(self, message):
        self.attempts += 1
        if not self.up:
            raise OSError("the store is down")
        self.rows.append(int(message.payload))


def publish_numbers(client, count, qos=1):
    for publication in [client.publish("t", b"%d" % number, qos) for number in range(count)]:
        publication.result(20)


def test_starts_without_a_broker_and_queues_nothing(broker, client):
    broker.stop()
    mqtt_client = client(broker.url, "one", subscriptions={"t": 1})
    until(lambda: "refused" in error(mqtt_client))
    with pytest.raises(MqttError, match="not connected"):
        mqtt_client.publish("t", b"early")
    broker.start()
    ready(mqtt_client).publish_and_wait("t", b"late")
    assert until(lambda: mqtt_client.received) == [Message("t", b"late")]
    assert not error(mqtt_client)


def test_the_busy_time_lasts_until_no_message_waits(broker, client):
    store = FlakyStore()
    mqtt_client = ready(client(broker.url, "one", subscriptions={"t": 1}, on_message=store))
    began = time.monotonic()
    publish_numbers(mqtt_client, 1)
    first = until(lambda: store.attempts > 1 and mqtt_client.busy_s)
    publish_numbers(mqtt_client, 1)
    until(lambda: mqtt_client.status()["waiting"] == 2)
    assert first < mqtt_client.busy_s < time.monotonic() - began
    store.up = True
    until(lambda: mqtt_client.busy_s == 0)


def test_a_message_that_timed_out_is_not_published_again(broker, client):
    mqtt_client = ready(client(broker.url, "one"))
    broker.popen.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(MqttError, match=r"no answer within 0\.2 s"):
            mqtt_client.publish_and_wait("stale", b"", timeout_s=0.2)
    finally:
        broker.popen.kill()
        broker.popen.wait()
    broker.start()
    ready(mqtt_client).publish_and_wait("fresh", b"")
    assert "'fresh'" in broker.log
    assert "'stale'" not in broker.log


def test_unacknowledged_messages_outlive_the_client_and_the_broker(broker, client):
    store = FlakyStore()
    options = {"subscriptions": {"t": 1}, "on_message": store, "persistent": True}
    first = ready(client(broker.url, "reader", **options))
    publish_numbers(ready(client(broker.url, "writer")), 300)
    until(lambda: store.attempts > 1)
    first.stop()
    assert "PUBACK from reader" not in broker.log
    broker.stop()
    broker.start()
    store.up = True
    client(broker.url, "reader", **options)
    until(lambda: broker.log.count("PUBACK from reader") == 300)
    assert store.rows == list(range(300))


def test_an_old_connections_message_is_not_acknowledged_on_the_new_one(broker, client):
    store = FlakyStore()
    reader = ready(client(broker.url, "reader", subscriptions={"t": 1}, on_message=store, persistent=True))
    reader.publish_and_wait("t", b"7")
    until(lambda: store.attempts)
    reader.reconnect("a test")
    until(lambda: reader.status()["waiting"] == 2)
    store.up = True
    until(lambda: not reader.status()["waiting"])
    reader.publish_and_wait("after", b"")
    assert (store.rows, broker.log.count("PUBACK from reader")) == ([7, 7], 1)


def test_a_full_inbox_keeps_the_connection_alive_and_loses_only_qos_0(broker, client, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_MESSAGES", 5)
    store = FlakyStore()
    options = {"subscriptions": {"t": 1}, "on_message": store, "persistent": True, "keepalive_s": 2}
    reader, writer = ready(client(broker.url, "reader", **options)), ready(client(broker.url, "writer"))
    publish_numbers(writer, 30)
    publish_numbers(writer, 3, qos=0)
    until(lambda: reader.status()["dropped"] == 3 and "PINGREQ from reader" in broker.log)
    assert (reader.status()["waiting"], reader.status()["connections"]) == (5, 1)
    assert "being retried" in error(reader)
    store.up = True
    until(lambda: 29 in store.rows)
    assert list(dict.fromkeys(store.rows)) == list(range(30))


def test_a_burst_is_slowed_not_dropped(broker, client, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_MESSAGES", 5)
    reader = ready(client(broker.url, "reader", subscriptions={"$share/group/t": 0}))
    publish_numbers(ready(client(broker.url, "writer")), 500, qos=0)
    until(lambda: len(reader.received) == 500)


def test_the_will_is_published_only_after_an_unclean_disconnection(broker, client):
    watcher = ready(client(broker.url, "watcher", subscriptions={"gone": 1}))
    ready(client(broker.url, "polite", will=Will("gone", b"polite"))).stop()
    ready(client(broker.url, "abrupt", will=Will("gone", b"abrupt"))).reconnect("a test")
    assert until(lambda: watcher.received) == [Message("gone", b"abrupt")]


def test_tls_passwords_and_permissions(tmp_path, client, caplog):
    authority, passwords, rights = Authority(tmp_path), tmp_path / "passwords", tmp_path / "rights"
    subprocess.run([find_program("mosquitto_passwd"), "-c", "-b", passwords, "us@r", "hush/1"], check=True)
    rights.write_text("user us@r\ntopic readwrite open\n")
    cert, key = authority.issue("broker")
    broker = Mosquitto(
        tmp_path,
        f"cafile {authority.file}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true\n"
        f"password_file {passwords}\nacl_file {rights}",
    ).start()
    try:
        url, identity = f"mqtts://us%40r:hush%2F1@127.0.0.1:{broker.port}", authority.issue("client")
        tls = tls_context(authority.file, *identity)
        good = ready(client(url, "good", tls))
        good.publish_and_wait("open", b"x" * 500_000)
        with pytest.raises(PublishRefused, match="Not authorized"):
            good.publish_and_wait("closed", b"")
        wrong = client(url.replace("%2F1", "2"), "wrong", tls)
        until(lambda: "Not authorized" in error(wrong))
        without_ca = client(url, "wary", tls_context(None, *identity))
        until(lambda: "certificate verify failed" in error(without_ca))
        misnamed = client(url.replace("127.0.0.1", "localhost"), "misnamed", tls)
        until(lambda: "mismatch" in error(misnamed))
        assert "hush" not in f"{caplog.text}{wrong.status()}{wrong.broker!r}"
    finally:
        broker.stop()


def test_an_older_broker_that_refuses_the_subscription(client):
    """The bytes are those of MQTT 3.1.1, sections 3.2 and 3.9."""
    levels = []

    def serve(listener):
        while 4 not in levels:
            with listener.accept()[0] as peer:
                levels.append(peer.recv(999)[8])
                peer.sendall(bytes([0x20, 2, 0, levels[-1] != 4]))
                if levels[-1] == 4:
                    peer.sendall(b"\x90\x04" + peer.recv(999)[2:4] + b"\x01\x80")
                    peer.recv(999)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        mqtt_client = client(
            f"mqtt://127.0.0.1:{listener.getsockname()[1]}", "one", subscriptions={"a": 1, "b": 1}
        )
        until(lambda: error(mqtt_client).endswith("refused the subscription to b"))
        assert (levels, mqtt_client.status()["refused_subscriptions"]) == ([5, 4], ["b"])
