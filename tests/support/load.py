"""Sends uplinks to a real process, and counts the replies."""

import json
import threading
import time
from collections import Counter
from contextlib import suppress
from itertools import count

import requests

from tests.support import bodies
from tests.support.api import ADMIN, Api
from tests.support.outages import await_empty_spool
from tests.support.sensor import at
from tests.support.waiting import until

WEBHOOK = "/v1/webhooks/chirpstack?event=up&codec=gd20w"


def frame(count):
    """Return a GD-20-W data frame. The raw value 2,500 is 0 % of the span, and each step is 0.01 %."""
    return f"010400{2500 + count % 10_000:04x}"


def uplink(device, count):
    return bodies.chirpstack_up(frame(count), dev_eui=device, f_cnt=count, time=at(count))


class Load:
    """Sends each frame once, as network servers do, from a thread for each device."""

    def __init__(self, *urls, devices=6, per_s=None, token=ADMIN):
        """If a rate is set, each post has its own connection, and a slow reply does not lower the rate."""
        self.slowest_s = 0
        self._token = token
        self._every_s = per_s and devices / per_s
        self.devices = [f"70b3d5e75e00c{number:03x}" for number in range(devices)]
        self.acknowledged = set()
        #: The number of replies by status. None counts the posts that got no reply.
        self.replies = Counter()
        self._urls = urls
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._send, args=[device]) for device in self.devices]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def wait_for(self, more, status=200):
        enough = self.replies[status] + more
        until(lambda: self.replies[status] >= enough, 60, f"{more} replies of {status} in {self.replies}")

    def check_nothing_is_lost(self, api, receiver):
        """Assert that every acknowledged frame is stored once, and every stored one is delivered in order."""
        await_empty_spool(api)
        until(lambda: not any(output["backlog"] for output in api.get("/v1/outputs")["outputs"]), 90)
        delivered = [json.loads(body) for _, _, body in receiver.requests]
        stored = Counter()
        for device in self.devices:
            events = api.events(device)
            stored.update((device, event["fCnt"]) for event in events)
            arrivals = dict.fromkeys(event["id"] for event in delivered if event["device"] == device)
            assert list(arrivals) == [event["id"] for event in events]
        print(f"{len(self.acknowledged)} acknowledged, {len(stored)} stored, {len(delivered)} delivered")
        assert self.acknowledged <= stored.keys()
        assert set(stored.values()) == {1}
        assert self.replies.keys() <= {200, 202, 503, None}
        return stored.keys()

    def _send(self, device):
        http, start = Api("").http, time.monotonic()
        http.headers["Authorization"] = f"Bearer {self._token}"
        if self._every_s:
            http.headers["Connection"] = "close"
            start += self._every_s * self.devices.index(device) / len(self.devices)
        for number in count(1):
            status, url, began = None, self._urls[number % len(self._urls)], time.monotonic()
            with suppress(requests.RequestException):
                status = http.post(url + WEBHOOK, json=uplink(device, number), timeout=5).status_code
            self.slowest_s = max(self.slowest_s, time.monotonic() - began)
            if status in (200, 202):
                self.acknowledged.add((device, number))
            self.replies[status] += 1
            pause_s = 0 if status == 200 else 0.02
            if self._stopping.wait(
                start + number * self._every_s - time.monotonic() if self._every_s else pause_s
            ):
                return


def output_to(receiver):
    return (
        f'[[outputs]]\nname = "historian"\nkind = "webhook"\nurl = "{receiver.url}/in"\nretry_max_s = 0.5\n'
    )
