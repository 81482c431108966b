"""Runs a link from a `[[links]]` table, with a host that records what the link reports."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count

import codec
from integrations import bridge
from integrations.bridge.host import Alarm, Introduction, Order, Outcome, Presence, Progress, Reading
from integrations.bridge.settings import LinkSettings
from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.new_store import with_store
from tests.support.waiting import until


class RecordingHost:
    def __init__(self, link):
        self.link = link
        self.reports = []
        self.congested = False
        self._order_ids = count(1)

    def report(self, report):
        self.reports.append(report)

    def of(self, kind, device=None):
        found = [report for report in list(self.reports) if isinstance(report, kind)]
        return [report for report in found if device is None or report.device == device]

    def introductions(self):
        return {report.device: report for report in self.of(Introduction)}

    def readings(self, device=None):
        return self.of(Reading, device)

    def decode(self, reading):
        """Decode a reading as the service does, from only the device's introduction and the reading."""
        introduction = self.introductions()[reading.device]
        request = {} if reading.request is None else {"request": reading.request.hex()}
        return codec.decode(
            introduction.codec, reading.payload, context=introduction.context | request | reading.context
        ).data

    def decoded(self, device):
        return [self.decode(reading) for reading in self.readings(device)]

    def values(self, device):
        """Return the latest value of each quantity."""
        values = {}
        for data in self.decoded(device):
            quantities = codec.get(self.introductions()[device].codec).quantities(data)
            values |= {name: quantity["value"] for name, quantity in quantities.items()}
        return values

    def trouble(self, device):
        """Return why the device is stale, or None if it answers or nothing is known yet."""
        presences = self.of(Presence, device)
        return presences[-1].trouble if presences else None

    def is_present(self, device):
        return bool(self.of(Presence, device)) and self.trouble(device) is None

    def alarms(self, device):
        return {alarm.name: alarm.active for alarm in self.of(Alarm, device)}

    def progress(self):
        positions = self.of(Progress)
        return positions[-1].position if positions else None

    def submit(self, device, command, lifetime_s=30):
        """Validate a command, submit it to the link, and return the order's ID."""
        parent = self.introductions()[device].parent
        self.link.plan(device, parent, command)
        deadline = datetime.now(UTC) + timedelta(seconds=lifetime_s)
        order = Order(next(self._order_ids), device, parent, command, deadline)
        self.link.submit(order)
        return order.id

    def outcomes(self, order):
        return [outcome for outcome in self.of(Outcome) if outcome.order == order]

    def outcome(self, order):
        """Wait for the order's final outcome, and return it."""
        return until(
            lambda: [report for report in self.outcomes(order) if report.state != "sent"], what="an outcome"
        )[0]

    def command(self, device, command, lifetime_s=30):
        return self.outcome(self.submit(device, command, lifetime_s))


def make_link(url, *devices, **keys):
    table = {"name": "line", "url": url, **({"devices": list(devices)} if devices else {}), **keys}
    return bridge.open_link(LinkSettings.model_validate(table))


@contextmanager
def running_link(url, *devices, progress=None, **keys):
    """Start a link and yield its RecordingHost. `devices` are device tables, and `keys` are link settings."""
    host = RecordingHost(make_link(url, *devices, **keys))
    host.link.start(host, progress)
    try:
        yield host
    finally:
        host.link.stop()


@contextmanager
def running_service(folder, url, *devices, **keys):
    """Run the whole service in this process with one link, and yield its Api."""
    link = {"name": "line", "url": url, "retry_max_s": 0.2} | (
        {"devices": list(devices)} if devices else keys
    )
    service = Service(Config(data=with_store(folder / "data"), links=[link]), ADMIN)
    service.start()
    try:
        yield Api.in_process(service)
    finally:
        service.stop()
