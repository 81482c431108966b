import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import unquote

import pytest

from integrations.outputs.destination import HostUnavailable
from tests.support.certificates import Authority
from tests.support.destinations import Notes, fault_of, item, kinds, only_verdict, started
from tests.support.mosquitto import Mosquitto, retained, subscriber
from tests.support.programs import find_program
from tests.support.proxy import proxy_to
from tests.support.waiting import until

EVENTS_ONLY = {"state_topic": "", "status_topic": ""}


@pytest.fixture
def broker_with(tmp_path):
    with ExitStack() as stack:

        def start(settings):
            broker = Mosquitto(tmp_path, f"allow_anonymous true\n{settings}").start()
            stack.callback(broker.stop)
            return broker

        yield start


def event_ids(messages, count):
    until(lambda: len(messages) >= count)
    return [json.loads(message.payload)["id"] for message in messages]


def connected(output):
    until(lambda: output.status()["connected"])
    return output


def test_events_in_order_and_the_latest_state(broker):
    items = [item(n, "ab"[n % 2], state=1) for n in range(1, 301)]
    with subscriber(broker, "fieldcodec/+/event") as events, started("mqtt", broker.url) as output:
        assert output.follows_state
        assert kinds(output, *items) == ["done"] * 300
        change = item(None, "b", stale=True)
        assert kinds(output, change) == ["done"]
        assert event_ids(events, 300) == list(range(1, 301))
    first = events[0]
    assert (first.topic, first.qos, json.loads(first.payload)) == ("fieldcodec/b/event", 1, items[0].event)
    assert retained(broker, "fieldcodec/+/event") == {}
    states = {topic: json.loads(text) for topic, text in retained(broker, "fieldcodec/+/state").items()}
    assert states == {"fieldcodec/a/state": items[1].device, "fieldcodec/b/state": change.device}


def test_a_state_moves_with_its_devices_tag(broker):
    notes = Notes()
    for site in ("north", "south"):
        with started("mqtt", broker.url, notes, state_topic="s/{tags.site}/{device}") as output:
            assert kinds(output, item(None, tags={"site": site})) == ["done"]
        assert list(retained(broker, "s/#")) == [f"s/{site}/a"]


def test_placeholders(broker):
    topic = "{output}/{client_id}/{tags.site}/{tags.no such}/{codec}-{type}/{name}/{device}"
    with (
        subscriber(broker) as seen,
        started("mqtt", broker.url, topic=topic, client_id="c", **EVENTS_ONLY) as output,
    ):
        assert not output.follows_state
        kinds(
            output, item(1, name="Süd 1", tags={"site": "{type}"}), item(2, name=None, event={"codec": None})
        )
        event_ids(seen, 2)
    assert [message.topic for message in seen] == [
        "out/c/{type}/_/gd20w-data/Süd 1/a",
        "out/c/_/_/gd20w-data/a/a",
    ]


def test_no_name_or_tag_changes_a_topics_shape_or_ends_the_connection(broker):
    names = ["a/b", "a%2Fb", "+", "#", "$SYS", "a\0b", "\n\x7f\x85", "\ufdd0\uffff\U0001fffe", "\ud800"]
    long_names = ["/" * 70_000, "/" * 70_001, "€" * 70_000]
    items = [item(n, name=name, tags={"t": name}) for n, name in enumerate(names + long_names, 1)]
    with (
        subscriber(broker) as seen,
        started("mqtt", broker.url, topic="{name}/{tags.t}", **EVENTS_ONLY) as output,
    ):
        assert kinds(output, *items) == ["done"] * len(items)
        event_ids(seen, len(items))
    levels = [message.topic.split("/") for message in seen]
    assert all(first == second and len(first.encode()) <= 128 for first, second in levels)
    assert [unquote(first, errors="surrogatepass") for first, _ in levels[: len(names)]] == names
    assert len({first for first, _ in levels}) == len(items)


def test_the_status_topic_shows_online_the_will_and_a_clean_stop(broker):
    with subscriber(broker, "fieldcodec/c/status") as seen, proxy_to(broker.url) as proxy:
        with started("mqtt", proxy.url, client_id="c"):
            until(lambda: seen)
            proxy.cut()
            until(lambda: len(seen) == 3)
        until(lambda: len(seen) == 4)
    assert [message.payload for message in seen] == [b"online", b"offline"] * 2
    assert retained(broker, "fieldcodec/#") == {"fieldcodec/c/status": "offline"}


def test_the_client_id_is_stable_and_differs_between_installations(broker):
    here, ids = Notes(), []
    for notes in (here, here, Notes()):
        with started("mqtt", broker.url, notes) as output:
            ids.append(connected(output).status()["client_id"])
    assert ids[0] == ids[1] != ids[2]
    assert all(
        f" as {client_id} " in broker.log and client_id.isalnum() and len(client_id) <= 23
        for client_id in ids
    )


def test_the_output_recovers_if_the_store_is_unavailable_at_the_start(broker):
    def unavailable(_):
        raise HostUnavailable

    notes = Notes()
    notes.recall = unavailable
    with started("mqtt", broker.url, notes) as output:
        notes.recall = Notes().recall
        assert kinds(output, item(1)) == ["done"]


@pytest.mark.parametrize(("our_limit", "broker_limit", "window"), [(5, 20, 5), (50, 3, 3), (50, 100, 50)])
def test_the_window_is_bounded_and_stopping_ends_the_wait(broker_with, our_limit, broker_limit, window):
    broker = broker_with(f"max_inflight_messages {broker_limit}")
    with proxy_to(broker.url) as proxy, ThreadPoolExecutor() as pool:
        with started("mqtt", proxy.url, max_in_flight=our_limit, timeout_s=300, **EVENTS_ONLY) as output:
            connected(output)
            proxy.drop()
            delivery = pool.submit(kinds, output, *(item(n, f"d{n}") for n in range(1, 200)))
            until(lambda: proxy.dropped.count(b"/event") >= window)
        assert delivery.result(20) == ["failed"]
        assert proxy.dropped.count(b"/event") == window


def test_a_missing_puback_is_an_outage_and_nothing_counts_as_done(broker):
    with subscriber(broker) as seen, proxy_to(broker.url) as proxy:
        with started("mqtt", proxy.url, timeout_s=0.5, **EVENTS_ONLY) as output:
            connected(output)
            proxy.drop()
            proxy.stop_dropping()
            ((_, verdict),) = output.deliver([item(1), item(2)])
            assert (verdict.kind, verdict.reason) == ("outage", "no PUBACK within 0.5 s")
            until(lambda: kinds(output, item(3)) == ["done"])
        assert set(event_ids(seen, 1)) == {3}


def test_a_dead_connection_is_noticed_while_idle(broker):
    with proxy_to(broker.url) as proxy, started("mqtt", proxy.url, timeout_s=1, **EVENTS_ONLY) as output:
        connected(output)
        proxy.drop()
        assert "connection was lost" in until(lambda: output.status()["error"])


def test_an_outage_does_not_cause_a_fallback_to_mqtt_3(broker):
    broker.stop()
    with proxy_to(broker.url) as proxy, started("mqtt", proxy.url, retry_max_s=0.1) as output:
        proxy.drop()
        assert kinds(output, item(1)) == ["outage"]
        levels = []
        with socket.create_server(("127.0.0.1", broker.port)) as listener:
            listener.settimeout(20)
            proxy.stop_dropping()
            while len(levels) < 3:
                with listener.accept()[0] as peer:
                    levels += peer.recv(999).partition(b"MQTT")[2][:1]
        assert levels == [5, 5, 5]
        broker.start()
        until(lambda: kinds(output, item(1)) == ["done"])
        assert (output.status()["protocol"], output.status()["error"]) == ("5", None)


def test_a_backlog_waits_for_subscribers_after_the_broker_returns(broker):
    items = [item(n, f"sensor-{n}") for n in range(1, 501)]
    listen = broker.command("mosquitto_sub", "-c", "-i", "late", "-q", "1", "-t", "#", "-F", "%t", "-W", "20")
    subprocess.run([*listen, "-E"], check=True)
    broker.stop()
    with started("mqtt", broker.url, retry_max_s=0.1, grace_s=600, status_topic="") as output:
        until(lambda: output.status()["error"])
        broker.start()
        *sent, (held, verdict) = connected(output).deliver(items)
        assert [result.kind for _, result in sent] == ["done"] * 400
        assert (held, verdict.kind, "grace_s" in verdict.reason) == (items[400], "outage", True)
        assert 500 < verdict.retry_after_s <= 600
        assert kinds(output, *items[400:]) == ["outage"]
    topics = subprocess.run([*listen, "-C", "800"], check=True, capture_output=True, text=True).stdout.split()
    assert topics == [f"fieldcodec/sensor-{n}/{end}" for n in range(1, 401) for end in ("event", "state")]


def test_a_whole_backlog_is_sent_on_a_first_connection_and_after_the_grace_period(broker):
    items = [item(n) for n in range(1, 501)]
    with started("mqtt", broker.url, grace_s=600) as output:
        assert kinds(output, *items) == ["done"] * 500
    with proxy_to(broker.url) as proxy, started("mqtt", proxy.url, grace_s=0.2) as output:
        connected(output)
        proxy.cut()
        until(lambda: kinds(output, *items) == ["done"] * 500 and len(proxy.relays) > 1)


def test_a_forbidden_topic_pauses_and_is_not_overtaken(broker_with, tmp_path):
    (tmp_path / "rights").write_text("topic read #\ntopic write data\n")
    broker = broker_with(f"acl_file {tmp_path / 'rights'}")
    with subscriber(broker) as seen, started("mqtt", broker.url, topic="{type}", **EVENTS_ONLY) as output:
        verdicts = [v for _, v in output.deliver([item(1), item(2, event={"type": "alarm"}), item(3)])]
        assert [verdict.kind for verdict in verdicts] == ["done", "paused"]
        assert verdicts[1].reason.endswith("Not authorized (topic alarm)")
        kinds(output, item(4))
        assert event_ids(seen, 2) == [1, 4]
    with started("mqtt", broker.url, topic="data", status_topic="") as output:
        assert kinds(output, item(5)) == ["paused"]


@pytest.mark.parametrize("settings", ["retain_available false", "max_qos 0"])
@pytest.mark.parametrize("status_topic", ["", "status"])
def test_a_broker_without_retain_or_qos_1_pauses_the_output(broker_with, settings, status_topic):
    with started("mqtt", broker_with(settings).url, status_topic=status_topic) as output:
        assert kinds(output, item(1)) == ["paused"]


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        ("max_packet_size 1000", {}),
        ("message_size_limit 1000", {}),
        ("max_packet_size 1000", {"mqtt5": False, "max_packet_bytes": 1000}),
    ],
)
def test_a_message_that_is_too_large_is_refused_and_the_rest_continue(broker_with, settings, keys):
    broker = broker_with(settings)
    with subscriber(broker, "+/+/event") as seen, started("mqtt", broker.url, **keys) as output:
        large = item(2, event={"hex": "0" * 1000})
        assert kinds(output, item(1), large, item(3, state="0" * 1000)) == ["done", "refused", "done"]
        assert "the state of a is out of date" in output.status()["error"]
        assert event_ids(seen, 2) == [1, 3]
        kinds(output, item(None))
        assert output.status()["error"] is None


def test_a_packet_is_measured_as_the_broker_does(broker_with):
    with started("mqtt", broker_with("max_packet_size 300").url, **EVENTS_ONLY) as output:
        found = kinds(output, *(item(1, event={"hex": "0" * n}) for n in range(100, 250)))
    assert found == sorted(found)
    assert (len(found), set(found)) == (150, {"done", "refused"})


def test_an_event_that_causes_a_disconnection_holds_only_its_device(broker_with):
    with started("mqtt", broker_with("max_packet_size 1000").url, mqtt5=False) as output:
        assert kinds(output, item(1, event={"hex": "0" * 1000}), item(2)) == ["failed"]
        until(lambda: kinds(output, item(3, "b")) == ["done"])


def test_certificates_and_credentials(broker_with, tmp_path, caplog):
    authority, passwords = Authority(tmp_path), tmp_path / "passwords"
    subprocess.run([find_program("mosquitto_passwd"), "-c", "-b", passwords, "user", "hush-1"], check=True)
    cert, key = authority.issue("both")
    broker = broker_with(
        f"cafile {authority.file}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true\n"
        f"password_file {passwords}"
    )
    url, identity = f"mqtts://127.0.0.1:{broker.port}", {"cert_file": str(cert), "key_file": str(key)}
    files = identity | {"ca_file": str(authority.file)}
    with started("mqtt", url, username="user", password="hush-1", **files) as output:
        assert kinds(output, item(1)) == ["done"]
    for mqtt5 in (True, False):
        with started("mqtt", url.replace("//", "//user:hush-2@"), mqtt5=mqtt5, **files) as output:
            verdict = only_verdict(output, item(1))
            assert (verdict.kind, output.status()["url"]) == ("paused", url)
            assert "hush" not in f"{verdict}{output.status()}{caplog.text}"
    with started("mqtt", url, **identity) as output:
        assert "certificate verify failed" in only_verdict(output, item(1)).reason


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"url": "http://u:hush@127.0.0.1"}, "url: must start with mqtt://"),
        ({"topic": ""}, "topic: must have at least 1"),
        ({"topic": "a/{devce}"}, "topic: cannot use {devce}; its placeholders are {device}, {name}"),
        ({"topic": "a/{name.__class__}"}, "topic: cannot use"),
        ({"topic": "a/{tags.}"}, "topic: cannot use"),
        ({"topic": "a/{device"}, "topic: has a brace"),
        ({"topic": "a/#"}, "topic: must have no +"),
        ({"topic": "$SYS/a"}, "topic: must have no +"),
        ({"topic": "a\0"}, "topic: must have no +"),
        ({"topic": "/" * 201}, "topic: is limited to"),
        ({"topic": "fieldcodec/{device}/state"}, "topic: must differ"),
        ({"state_topic": "s/{name}"}, "state_topic: must have {device}"),
        ({"state_topic": "{device}/{type}"}, "state_topic: cannot use {type}"),
        ({"status_topic": "{device}"}, "status_topic: cannot use {device}"),
        ({"client_id": "a\n"}, "client_id: must have no control"),
        ({"password": "hush"}, "username: is required"),
        ({"url": "mqtt://u:hush@127.0.0.1", "password": "hush"}, "password: url has one too"),
        ({"ca_file": "ca.pem"}, "ca_file: needs a url that starts with mqtts://"),
    ],
)
def test_bad_settings(keys, expected):
    fault = fault_of("mqtt", **{"url": "mqtt://127.0.0.1"} | keys)
    assert expected in fault
    assert "hush" not in fault
