"""NATS closes the connection on a topic with a space or a dot."""

import json

import pytest

from tests.support.destinations import fault_of, item, kinds, only_verdict, started
from tests.support.mosquitto import subscriber
from tests.support.nats import nats_server
from tests.support.proxy import proxy_to
from tests.support.sensor import DATA, Sensor
from tests.support.waiting import until


@pytest.fixture
def nats(tmp_path):
    with nats_server(tmp_path) as server:
        yield server


@pytest.mark.parametrize(("name", "cause"), [("Bay {}", "a space"), ("app.sensor-{}", "a dot")])
def test_topics_that_end_the_connection_do_not_hold_up_the_others(nats, name, cause):
    items = [item(n, f"d{n}", name=name.format(n) if n % 2 else "good") for n in range(1, 251)]
    with (
        subscriber(nats, "plant/+") as seen,
        subscriber(nats, "fieldcodec/+/status") as statuses,
        started("mqtt", nats.url, topic="plant/{name}", grace_s=3600) as output,
    ):
        assert kinds(output, *items) == kinds(output, *items) == ["refused", "done"] * 125
        reason = only_verdict(output, items[0]).reason
        until(lambda: len(seen) >= 250)
    assert [json.loads(message.payload)["id"] for message in seen] == [*range(2, 251, 2)] * 2
    assert all(part in reason for part in (cause, "also_escape", f"plant/{name.format(1)}"))
    # Only the first three topics are tried, three times each.
    assert 1 < [message.payload for message in statuses].count(b"online") <= 10


def test_a_state_topic_that_ends_the_connection_does_not_stop_the_events(nats):
    with started("mqtt", nats.url, state_topic="state/{name}/{device}") as output:
        assert kinds(output, item(1, name="Bay 1"), item(2, "b")) == ["done", "done"]
        assert "a space" in output.status()["error"]


def test_escaped_values_are_accepted_and_stay_in_their_level(nats):
    with (
        subscriber(nats, "plant/+/+") as seen,
        started("mqtt", nats.url, topic="plant/{name}/{device}", also_escape=" .") as output,
    ):
        assert kinds(output, item(1, "app.sensor", name="Bay 1")) == ["done"]
        until(lambda: seen)
    assert seen[0].topic == "plant/Bay%201/app%2Esensor"
    assert "no letter" in fault_of("mqtt", url=nats.url, also_escape="space")


def test_an_outage_is_not_blamed_on_a_topic(broker):
    with proxy_to(broker.url) as proxy, started("mqtt", proxy.url, topic="plant/{name}") as output:
        assert kinds(output, item(1)) == ["done"]
        verdicts = output.deliver([item(2), item(3, name="Bay 1")])
        assert next(verdicts)[1].kind == "done"
        broker.stop()
        assert [verdict.kind for _, verdict in verdicts] == ["failed"]
        broker.start()
        until(lambda: kinds(output, item(3, name="Bay 1")) == ["done"])


def test_the_service_sets_the_event_aside_and_names_the_cause(process, nats):
    config = f'[[outputs]]\nname = "bus"\nkind = "mqtt"\nurl = "{nats.url}"\ntopic = "plant/{{name}}"\n'
    api = process.start(config=config)
    bad, good = Sensor(api), Sensor(api, "70b3d5e75e00a002")
    with subscriber(nats, "plant/+") as seen:
        for sensor, name in ((bad, "Bay 1"), (good, "Bay2")):
            sensor.put(name=name)
            sensor.send(DATA)
        until(lambda: seen)
    output = until(lambda: not (found := api.get("/v1/outputs")["outputs"][0])["backlog"] and found)
    assert (seen[0].topic, output["state"], output["held"], output["set_aside"]) == (
        "plant/Bay2",
        "running",
        [],
        1,
    )
    assert "a topic with a space" in output["last_error"]["message"]
