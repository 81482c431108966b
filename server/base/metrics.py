"""The Prometheus counters of the running service."""

import os

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.multiprocess import MultiProcessCollector

#: The environment variable that names the folder in which several workers keep their counters.
SHARED_COUNTS = "PROMETHEUS_MULTIPROC_DIR"

disable_created_metrics()  # type: ignore[no-untyped-call]
REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

FRAMES = Counter("fieldcodec_frames", "Frames stored.", ["codec", "type"], registry=REGISTRY)
DECODE_ERRORS = Counter("fieldcodec_decode_errors", "Frames stored with an error.", registry=REGISTRY)
INGEST_LAG = Histogram(
    "fieldcodec_ingest_lag_seconds",
    "From a frame's own time to its commit.",
    buckets=(0.1, 0.5, 1, 5, 30, 300, 3600),
    registry=REGISTRY,
)
REPEATS = Counter("fieldcodec_repeats", "Frames that were stored already.", registry=REGISTRY)
WEBHOOKS_REFUSED = Counter("fieldcodec_webhooks_refused", "Webhooks refused.", ["status"], registry=REGISTRY)
HTTP_ERRORS = Counter("fieldcodec_http_errors", "Requests refused or failed.", ["status"], registry=REGISTRY)

# Prometheus sees an increase only between two samples. A series that began with its first errors would hide
# them, so each begins at 0.
for _status in (400, 401, 403, 404, 405, 408, 409, 413, 415, 422, 429, 500, 501, 502, 503):
    WEBHOOKS_REFUSED.labels(_status)
    HTTP_ERRORS.labels(_status)


def metrics_registry() -> CollectorRegistry:
    """Return a registry with the totals of all worker processes."""
    if SHARED_COUNTS not in os.environ:
        return REGISTRY
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return registry
