"""What the service has counted since it started."""

import os
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.multiprocess import MultiProcessCollector

from server.base import clock
from server.events.event import Event

#: The variable that names the folder in which several workers count.
SHARED_COUNTS = "PROMETHEUS_MULTIPROC_DIR"

disable_created_metrics()  # type: ignore[no-untyped-call]
REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_FRAMES = Counter("fieldcodec_frames", "Frames stored.", ["codec", "type"], registry=REGISTRY)
_DECODE_ERRORS = Counter("fieldcodec_decode_errors", "Frames stored with an error.", registry=REGISTRY)
_LAG = Histogram(
    "fieldcodec_ingest_lag_seconds",
    "From a frame's own time to its commit.",
    buckets=(0.1, 0.5, 1, 5, 30, 300, 3600),
    registry=REGISTRY,
)
REPEATS = Counter("fieldcodec_repeats", "Frames that were stored already.", registry=REGISTRY)
WEBHOOKS_REFUSED = Counter("fieldcodec_webhooks_refused", "Webhooks refused.", ["status"], registry=REGISTRY)
HTTP_ERRORS = Counter("fieldcodec_http_errors", "Requests refused or failed.", ["status"], registry=REGISTRY)
_frames_of = cache(_FRAMES.labels)


def counted() -> CollectorRegistry:
    """By all of its workers."""
    if SHARED_COUNTS not in os.environ:
        return REGISTRY
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return registry


def count_stored(event: Event) -> None:
    _frames_of(event.codec or "", event.type).inc()
    if event.errors:
        _DECODE_ERRORS.inc()
    _LAG.observe(max(clock.now() - event.time, 0) / clock.SECOND)
