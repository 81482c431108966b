"""No event is lost when connections drop packets, the broker restarts, or the service is killed."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import requests

from integrations.simulators.mindsphere import SimulatedMindSphere
from tests.support.api import ADMIN
from tests.support.load import WEBHOOK, frame, uplink
from tests.support.mosquitto import recording, retained
from tests.support.proxy import proxy_to
from tests.support.sizes import sized
from tests.support.waiting import until
from tests.support.web_server import web_server

DEVICES = [f"70b3d5e75e00b00{number}" for number in range(5)]
#: The steps of the test are given in hundredths of each device's events.
PERCENT = sized(3, 10)
EVENTS_PER_DEVICE = 100 * PERCENT
TIMEOUT_S = 200

CONFIG = """
[[outputs]]
name = "webhook"
kind = "webhook"
url = "{webhook}/in"
{pace}

[[outputs]]
name = "mqtt"
kind = "mqtt"
url = "{mqtt}"
{pace}

[[outputs]]
name = "mindsphere"
kind = "mindsphere"
url = "{mindsphere}"
token_url = "{tenant.token_url}"
tenant = "{tenant.tenant}"
client_id = "{tenant.client_id}"
client_secret = "{tenant.client_secret}"
{pace}
"""


def send(url, device, counts):
    """Send the uplinks like a network server that repeats each until it gets a 2xx reply."""
    with requests.Session() as http:
        http.trust_env = False
        http.headers["Authorization"] = f"Bearer {ADMIN}"

        def accepted():
            try:
                return http.post(url + WEBHOOK, json=body, timeout=30).ok
            except requests.RequestException:
                return False

        for count in counts:
            body = uplink(device, count)
            until(accepted, TIMEOUT_S)


def first_arrivals(payloads):
    found = {device: {} for device in DEVICES}
    for event in map(json.loads, payloads):
        found[event["device"]].setdefault(event["id"], event)
    return {device: list(events.values()) for device, events in found.items()}


@pytest.mark.timeout(600)
def test_all_events_reach_every_output(process, broker):
    with ExitStack() as stack:
        web = stack.enter_context(web_server(keep_alive=True))
        tenant = stack.enter_context(SimulatedMindSphere())
        messages = stack.enter_context(recording(broker, "fieldcodec/+/event"))
        urls = {"webhook": web.url, "mqtt": broker.url, "mindsphere": tenant.url}
        proxies = {name: stack.enter_context(proxy_to(url)) for name, url in urls.items()}
        config = CONFIG.format(
            tenant=tenant,
            pace="timeout_s = 2\nretry_max_s = 0.5",
            **{name: proxy.url for name, proxy in proxies.items()},
        )
        api = process.start(config=config)
        pool = stack.enter_context(ThreadPoolExecutor(len(DEVICES)))

        def outputs():
            return api.get("/v1/outputs")["outputs"]

        def sending(start, end):
            counts = range(start * PERCENT + 1, end * PERCENT + 1)
            return pool.map(lambda device: send(api.url, device, counts), DEVICES)

        def all_outputs(condition, what):
            until(lambda: all(map(condition, outputs())), TIMEOUT_S, what)

        list(sending(0, 10))
        all_outputs(lambda output: output["delivered"], "first deliveries")

        for proxy in proxies.values():
            proxy.drop()
        list(sending(10, 40))
        all_outputs(lambda output: output["state"] == "retrying", "the silence to be noticed")
        assert all(proxy.dropped for proxy in proxies.values())
        assert all(output["backlog"] >= 30 * PERCENT * len(DEVICES) for output in outputs())

        # The broker stops while the backlog drains and new events arrive.
        senders, before = sending(40, 70), len(messages())
        for proxy in proxies.values():
            proxy.stop_dropping()
        until(lambda: len(messages()) > before + 10 * PERCENT, TIMEOUT_S)
        broker.stop()
        list(senders)
        broker.start()
        all_outputs(lambda output: not output["backlog"], "the backlog to drain")

        # The service is killed while uplinks arrive, with a backlog and with unconfirmed messages.
        for proxy in proxies.values():
            proxy.drop()
        list(sending(70, 85))
        senders = sending(85, 100)
        all_outputs(lambda output: output["backlog"] > 16 * PERCENT * len(DEVICES), "more uplinks")
        process.kill()
        for proxy in proxies.values():
            proxy.stop_dropping()
        api = process.start(config=config)
        list(senders)
        all_outputs(lambda output: not output["backlog"], "the backlog to drain")

        counts = range(1, EVENTS_PER_DEVICE + 1)
        stored = {device: api.events(device) for device in DEVICES}
        assert all([event["hex"] for event in stored[device]] == [*map(frame, counts)] for device in DEVICES)
        assert [output["set_aside"] for output in outputs()] == [0, 0, 0]
        assert first_arrivals(body for _, _, body in web.requests) == stored

        until(lambda: len(set(messages())) >= EVENTS_PER_DEVICE * len(DEVICES))
        assert first_arrivals(messages()) == stored
        states = {topic: json.loads(text) for topic, text in retained(broker, "fieldcodec/+/state").items()}
        assert states == {f"fieldcodec/{device}/state": api.device(device) for device in DEVICES}

        for device in DEVICES:
            asset = tenant.asset(f"Gd20w{device.upper()}")
            records = tenant.records(asset["name"], "Values")
            assert [record["Channel0Span_percent"] for record in records] == [count / 100 for count in counts]
            writes = [
                request for request in tenant.requests if request.path.endswith(f"{asset['assetId']}/Values")
            ]
            times = [
                record["_time"] for request in writes if request.method == "PUT" for record in request.body
            ]
            assert list(dict.fromkeys(times)) == [record["_time"] for record in records]
        assert tenant.violations == []
        assert "Traceback" not in process.output
