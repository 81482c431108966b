"""Prometheus metrics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import get_args

from flask import Blueprint, Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from integrations.outputs.conditions import Kind, Severity
from server.base.errors import StoreUnavailable
from server.base.metrics import metrics_registry
from server.base.periodic import describe_tasks
from server.service import Service
from server.store.conditions import count_active
from server.web.access import require
from server.web.inputs import service

routes = Blueprint("metrics", __name__)


@routes.get("/metrics")
def metrics() -> Response:
    require("read")
    text = generate_latest(metrics_registry()) + generate_latest(_CurrentState(service()))
    return Response(text, content_type="text/plain; version=0.0.4; charset=utf-8")


@dataclass
class _CurrentState(Collector):
    """Collects the gauges, which are read from the running service at each scrape."""

    running: Service

    def collect(self) -> Iterator[Metric]:
        servers = [server.status() for server in self.running.networks]
        connected = {server["name"]: server["mqtt"]["connected"] for server in servers if server["mqtt"]}
        yield _gauge("mqtt_up", "Whether a network server's broker is connected.", "server", connected)
        spool = self.running.writer.status()
        for name, value, help_text in (
            (
                "spool_entries",
                spool["entries"],
                "Uplinks and batches from links that are waiting for the store.",
            ),
            ("spool_bytes", spool["bytes"], "The size of the entries in the spool."),
            ("spool_limit_bytes", spool["limit_bytes"], "The size at which the spool is full."),
            ("spool_age_seconds", spool["age_s"] or 0, "How long the oldest entry in the spool has waited."),
            ("spool_up", spool["error"] is None, "Whether the spool can be used."),
            ("unreadable_bodies", spool["unreadable"], "Unreadable bodies that are kept for an operator."),
        ):
            yield GaugeMetricFamily(f"fieldcodec_{name}", help_text, value)
        failures = {
            task["name"]: task["fault"]["failures"] if task["fault"] else 0 for task in describe_tasks()
        }
        yield _gauge("chore_failures", "Consecutive failures of a background job.", "chore", failures)
        try:
            stored = list(self._from_the_store())
        except StoreUnavailable:
            stored = []
        is_up = bool(stored) and self.running.writer.fault is None
        yield GaugeMetricFamily(
            "fieldcodec_store_up", "Whether the store can be read and accepts frames.", is_up
        )
        yield from stored

    def _from_the_store(self) -> Iterator[Metric]:
        outputs = self.running.outputs.describe()
        for name, key, help_text in (
            ("backlog", "backlog", "Entries that are waiting for delivery."),
            ("lag_seconds", "age_s", "How long the oldest entry has waited."),
            ("set_aside", "set_aside", "Events that were refused, and are in the dead-letter list."),
        ):
            values = {output["name"]: output[key] or 0 for output in outputs}
            yield _gauge(f"output_{name}", help_text, "output", values)
        running = {
            output["name"]: output["state"] == "running" and bool(output["owner"]) for output in outputs
        }
        yield _gauge("output_up", "Whether the output is delivering.", "output", running)

        with self.running.store.read() as connection:
            active = count_active(connection)
        gauge = GaugeMetricFamily(
            "fieldcodec_conditions_active", "Active conditions.", labels=["kind", "severity"]
        )
        for labels in product(get_args(Kind), get_args(Severity)):
            gauge.add_metric(labels, active[labels[0], labels[1]])
        yield gauge

        links = self.running.describe_links()
        connected = {link["name"]: link["state"] == "connected" for link in links}
        yield _gauge("link_up", "Whether the link is connected.", "link", connected)
        counts = CounterMetricFamily(
            "fieldcodec_link", "The counters of each link.", labels=["link", "count"]
        )
        for link in links:
            for name, number in link["counts"].items():
                counts.add_metric([link["name"], name], number)
        yield counts


def _gauge(name: str, help_text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"fieldcodec_{name}", help_text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
