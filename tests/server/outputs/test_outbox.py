"""The outbox, through webhook outputs to a real HTTP server."""

import json
import threading
import time
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from server.base.errors import Invalid, checked
from server.config import Config
from server.outputs import runner
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.mosquitto import subscriber
from tests.support.scripts import giving
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, Sensor, stamp, values
from tests.support.waiting import until

OTHER = "70b3d5e75e00b002"
KEEP_ALIVE = "080063"
Post = namedtuple("Post", "output event status at")


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        output = self.path[1:]
        status, headers = self.server.answer(output, event), {}
        if isinstance(status, tuple):
            status, headers = status
        self.server.posts.append(Post(output, event, status, time.monotonic()))
        self.send_response(status)
        for name, value in {"Content-Length": 0, **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """An HTTP server that records each output's posts. The path is the output's name."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.posts = []
        self.answer = lambda output, event: 200

    def accepted(self, output="historian"):
        return [post.event for post in self.posts if (post.output, post.status) == (output, 200)]

    def ids(self, output="historian"):
        return [event["id"] for event in self.accepted(output)]


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=(0.01,), daemon=True).start()
        yield receiver
        receiver.shutdown()


@pytest.fixture
def start(store_settings, migrated, receiver):
    """Return a function that stops any running service, and starts one with the given outputs."""
    running = []

    def start(**outputs):
        while running:
            running.pop().stop()
        url = f"http://127.0.0.1:{receiver.server_port}"
        tables = [
            {"name": name, "kind": "webhook", "url": f"{url}/{name}", "retry_max_s": 0.2, **keys}
            for name, keys in outputs.items()
        ]
        running.append(Service(Config(**store_settings, outputs=tables), ADMIN))
        running[0].start()
        return Api.in_process(running[0])

    yield start
    while running:
        running.pop().stop()


def status(api, name="historian"):
    return next(output for output in api.get("/v1/outputs")["outputs"] if output["name"] == name)


def wait_until_drained(api, name="historian"):
    until(lambda: status(api, name)["backlog"] == 0)


def test_an_output_gets_each_event_and_revision_as_the_api_shows_it(start, receiver):
    api = start(historian={})
    sensor = Sensor(api)
    sensor.send(DATA, codec="gd20w")
    wait_until_drained(api)
    assert receiver.accepted() == sensor.events()

    sensor.put(channels=[{"channel": 0, "min": 0, "max": 12, "unit": "bar"}])
    sensor.send(DATA, minute=1)  # a repeat
    wait_until_drained(api)
    assert [(event["id"], event["revision"], values(event)[0][0]) for event in receiver.accepted()] == [
        (1, 1, None),
        (1, 2, 2.6304),
    ]
    shown = status(api)
    assert (shown["state"], shown["delivered"], shown["age_s"], shown["last_error"]) == (
        "running",
        2,
        None,
        None,
    )


@pytest.mark.parametrize(("code", "state"), [(503, "retrying"), (500, "retrying"), (401, "paused")])
def test_a_backlog_survives_a_fault_and_a_restart(start, receiver, code, state):
    receiver.answer = lambda *_: code
    api = start(historian={})
    sensor = Sensor(api).introduce()
    sensor.send(DATA)
    until(lambda: len(receiver.posts) >= 3)
    shown = status(api)
    assert (shown["state"], shown["backlog"], shown["set_aside"]) == (state, 3, 0)
    assert str(code) in shown["last_error"]["message"]
    assert shown["age_s"] > 0
    assert {post.event["id"] for post in receiver.posts} == {1}

    api = start(historian={})
    receiver.answer = lambda *_: 200
    wait_until_drained(api)
    assert receiver.ids() == [1, 2, 3]
    until(lambda: status(api)["state"] == "running")


def test_a_retry_waits_as_long_as_retry_after_asks(start, receiver):
    receiver.answer = lambda *_: 200 if receiver.posts else (429, {"Retry-After": 1})
    api = start(historian={})
    Sensor(api).send(DATA)
    wait_until_drained(api)
    first, second = receiver.posts
    assert second.at - first.at >= 1


def test_a_stalled_output_delays_neither_another_nor_ingest(start, receiver):
    released = threading.Event()
    receiver.answer = lambda output, _: 200 if output != "slow" or released.wait(60) else 500
    api = start(historian={}, slow={"timeout_s": 60})
    Sensor(api).introduce().send(DATA)
    wait_until_drained(api)
    assert (receiver.ids(), receiver.ids("slow"), status(api, "slow")["backlog"]) == ([1, 2, 3], [], 3)
    released.set()
    wait_until_drained(api, "slow")
    assert receiver.ids("slow") == [1, 2, 3]


def test_a_refused_event_is_set_aside_and_can_be_replayed_or_discarded(start, receiver):
    receiver.answer = lambda _, event: 422 if event["id"] < 4 else 200
    api = start(historian={})
    sensor = Sensor(api).introduce()
    sensor.send(DATA)
    sensor.send(DATA)
    wait_until_drained(api)
    assert (receiver.ids(), status(api)["set_aside"]) == ([4], 3)
    path = "/v1/outputs/historian/set-aside"
    page = api.get(f"{path}?limit=2")
    assert [item["event"] for item in page["set_aside"]] == sensor.events()[:2]
    assert "422" in page["set_aside"][0]["reason"]
    assert len(api.get(f"{path}?after={page['next']}")["set_aside"]) == 1

    receiver.answer = lambda *_: 200
    assert api.post(f"{path}/replay", {"events": [2, 4]}, status=202) == {"queued": 1}
    api.call("DELETE", f"{path}/1", status=204)
    api.call("DELETE", f"{path}/1", status=404)
    for method in ("PUT", "DELETE"):
        api.call(method, f"{path}/378181540858445302857728", status=404)
    assert api.post(f"{path}/replay", status=202) == {"queued": 1}
    wait_until_drained(api)
    assert (receiver.ids(), status(api)["set_aside"], len(sensor.events())) == ([4, 2, 3], 0, 4)


def test_an_event_that_keeps_failing_holds_up_only_its_device(start, receiver):
    receiver.answer = lambda _, event: 500 if event["id"] == 1 else 200
    api = start(historian={})
    stuck = Sensor(api).introduce()
    other = Sensor(api, OTHER)
    for _ in range(120):  # more than a window
        stuck.send(DATA)
    other.send(DATA)
    until(receiver.accepted)
    assert receiver.accepted() == other.events()
    (held,) = until(lambda: status(api)["held"])
    assert (held["device"], held["event"]) == (stuck.id, 1)

    api.put("/v1/outputs/historian/set-aside/1", status=204)
    wait_until_drained(api)
    assert receiver.ids()[1:] == list(range(2, 123))
    assert status(api)["set_aside"] == 1


def test_an_event_that_stalls_the_receiver_does_not_starve_other_devices(start, receiver):
    ended = threading.Event()
    receiver.answer = lambda _, event: 500 if event["id"] == 1 and ended.wait(60) else 200
    api = start(historian={"timeout_s": 0.3, "retry_max_s": 1})
    stuck, other = Sensor(api), Sensor(api, OTHER)
    for _ in range(120):
        stuck.send(DATA)
    other.send(DATA)
    until(receiver.accepted)
    assert receiver.ids()[0] == 121
    ended.set()


def test_an_output_gets_only_the_events_that_match_its_filter(start, receiver):
    api = start(
        by_codec={"codecs": ["gd20w"]},
        by_tag={"tags": ["site=north", "urgent"]},
        by_type={"types": ["keep_alive", "error"]},
        both={"tags": ["site"], "types": ["data"]},
    )
    sensor, unknown = Sensor(api), Sensor(api, OTHER)
    sensor.put(codec="gd20w", tags={"site": "south"})
    unknown.put(tags={"site": "north"})
    for frame in (DATA, KEEP_ALIVE, "ff"):
        sensor.send(frame)
    unknown.send(DATA)
    assert [event["type"] for event in sensor.events() + unknown.events()] == [
        "data",
        "keep_alive",
        "error",
        "raw",
    ]
    expected = {"by_codec": [1, 2, 3], "by_tag": [4], "by_type": [2, 3], "both": [1]}
    for name in expected:
        wait_until_drained(api, name)
    assert {name: receiver.ids(name) for name in expected} == expected


def test_a_new_output_starts_empty_and_replays_a_range_through_its_filter(start, receiver):
    api = start()
    sensor, other = Sensor(api), Sensor(api, OTHER)
    for frame in (IDENTIFICATION, RANGES, DATA, KEEP_ALIVE, DATA, DATA):
        sensor.send(frame)
    other.send(DATA, minute=4, codec="gd20w")
    api = start(historian={"types": ["data"]})
    assert status(api)["backlog"] == 0

    path = "/v1/outputs/historian/replay"
    assert api.post(path, {"from": stamp(3), "to": stamp(6)}, status=202) == {"queued": 3}
    wait_until_drained(api)
    assert sorted(receiver.ids()) == [3, 5, 7]
    assert api.post(path, {"from": "2020-01-01", "device": OTHER.upper()}, status=202) == {"queued": 1}
    assert "from" in api.post(path, {"from": "yesterday"}, status=400)["detail"]
    api.post(path, {"from": stamp(2), "to": stamp(1)}, status=400)
    api.post("/v1/outputs/other/replay", {"from": stamp(2)}, status=404)
    assert [entry["details"]["queued"] for entry in api.get("/v1/audit?action=output")["audit"]] == [3, 1]


def test_an_unconfigured_output_keeps_its_backlog_until_it_is_deleted(start, receiver):
    start(historian={}, old={}).call("DELETE", "/v1/outputs/old", status=409)
    api = start()
    Sensor(api).introduce()
    assert (status(api)["state"], status(api)["backlog"]) == ("unconfigured", 2)
    api.call("DELETE", "/v1/outputs/old", status=204)
    (entry,) = api.get("/v1/audit?action=output.delete")["audit"]
    assert (entry["by"], entry["details"]) == ("FIELDCODEC_TOKEN", {"output": "old"})

    api = start(historian={}, old={})
    wait_until_drained(api)
    assert (receiver.ids(), status(api, "old")["backlog"], receiver.ids("old")) == ([1, 2], 0, [])


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"kind": "kafka"}, "outputs[0].kind"),
        ({"codecs": ["gd21w"]}, "outputs[0].codecs[0]"),
        ({"types": ["alarms"]}, "outputs[0].types"),
        ({"topic": "a"}, "outputs[0].topic"),
    ],
)
def test_invalid_settings_are_refused_with_the_name_of_the_key(tmp_path, keys, named):
    table = {"name": "a", "kind": "webhook", "url": "http://127.0.0.1:9/in"} | keys
    with pytest.raises(Invalid) as refusal:
        Service(checked(Config, {"data": tmp_path, "outputs": [table]}))
    assert [error.partition(":")[0] for error in refusal.value.errors] == [named]


def test_the_backlog_of_a_held_device_is_not_searched_while_nothing_changes(start, receiver, monkeypatch):
    polls, searches = [], []

    def counting(calls, query):
        return lambda *arguments, **options: calls.append(1) or query(*arguments, **options)

    # Each retry searches too, and a slow machine would see more of them.
    receiver.answer = lambda _, event: (500, {"Retry-After": 60}) if event["id"] == 1 else 200
    api = start(historian={"retry_max_s": 60})
    Sensor(api).introduce()
    Sensor(api, OTHER).send(DATA)
    until(lambda: status(api)["held"] and receiver.accepted())
    monkeypatch.setattr(runner, "newest_entry_id", counting(polls, runner.newest_entry_id))
    monkeypatch.setattr(runner, "oldest_entries", counting(searches, runner.oldest_entries))
    until(lambda: len(polls) >= 40)
    assert len(searches) <= len(polls) / 3


def test_the_format_readings_has_one_shape_and_leaves_notices_as_they_are(start, receiver):
    api = start(historian={"format": "readings", "types": ["data", "condition"]})
    sensor = Sensor(api).introduce()
    sensor.put(name="Bay 3", tags={"site": "north"}, limits=[{"name": "channel_0", "above": 1}])
    receiver.answer = lambda _, message: 400 if "readings" in message else 200
    event_id = sensor.send(DATA)["event"]
    wait_until_drained(api)
    assert {notice["type"] for notice in receiver.accepted()} == {"condition"}

    receiver.answer = lambda *_: 200
    assert api.post("/v1/outputs/historian/set-aside/replay", {}, status=202)["queued"] == 1
    wait_until_drained(api)
    (message,) = [message for message in receiver.accepted() if "readings" in message]
    readings = {reading["name"]: reading for reading in message["readings"]}
    assert message == {
        "device": sensor.id,
        "device_name": "Bay 3",
        "tags": sensor.device()["tags"],
        "event": event_id,
        "revision": 1,
        "readings": message["readings"],
    }
    shown = [readings["channel_0"][key] for key in ("value", "unit", "time", "quality")]
    assert shown == [2.6304, "bar", stamp(sensor.minute), "good"]
    assert readings["lorawan.rssi"]["unit"] == "dBm"

    api.post("/v1/outputs/historian/replay", {"from": stamp(0)}, status=202)
    wait_until_drained(api)
    assert receiver.accepted().count(message) == 2


def test_the_format_readings_over_mqtt_leaves_the_state_as_it_is(process, broker):
    output = f'[[outputs]]\nname = "plant"\nkind = "mqtt"\nurl = "{broker.url}"\nformat = "readings"'
    with subscriber(broker) as messages:
        api = process.start(config=output)
        api.put("/v1/codecs/own", {"script": giving("{level: -4.5, gone: null}")})
        sensor = Sensor(api)
        sensor.send("00", codec="own")

        def last(topic):
            return [json.loads(message.payload) for message in messages if message.topic.endswith(topic)][-1:]

        (message,), (state,) = until(lambda: last("/event")), until(lambda: last("/state"))
    assert [
        (reading["name"], reading["value"], reading["quality"]) for reading in message["readings"][:2]
    ] == [
        ("level", -4.5, "good"),
        ("gone", None, "invalid"),
    ]
    assert state.keys() == sensor.device().keys()
