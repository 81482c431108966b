"""The checks that the service makes on itself.

Each yields the key and the message of every fault that it finds now. A message has no count or age in it, so
that it stays the same while the fault lasts.
"""

import shutil
import socket
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from cryptography import x509

from codec.base import Json
from server.base import clock
from server.base.periodic import TaskStatus
from server.config import Config
from server.ingest.spooling import SpoolStatus
from server.ingest.webhook_status import WebhookStatus
from server.model.hearing import Source
from server.settings.stored import TURNED_OFF, StoredTable

Found = Iterator[tuple[str, str]]

STORE = "store"
WEBHOOKS = "webhooks"
#: The keys of the faults that an outage of the store also causes begin with these.
NEED_THE_STORE = ("job/", "output/")
_MIN_FREE_SHARE = 0.05
_ENOUGH_FREE_BYTES = 2 * 2**30
_CERTIFICATE_NOTICE = 14 * clock.DAY


def check_store(error: str | None) -> Found:
    if error:
        yield STORE, f"frames cannot be stored and wait in the spool: {error}"


def check_database(warnings: list[str]) -> Found:
    if warnings:
        yield "database", ". Also, ".join(warnings)


def check_spool(status: SpoolStatus) -> Found:
    name = f"the spool on {socket.gethostname()}"
    if status["error"]:
        yield "spool", f"{name} would not keep frames during an outage: {status['error']}"
    elif 2 * status["bytes"] > status["limit_bytes"]:
        yield "spool", f"{name} is more than half full; once it is full, frames are refused"


def check_other_spools(problems: dict[Path, str]) -> Found:
    for path, problem in problems.items():
        yield f"spool/{path.name}", f"the file {path} on {socket.gethostname()} {problem}"


def check_disk(folder: Path) -> Found:
    with suppress(OSError):  # The check of the spool reports a folder that cannot be used.
        usage = shutil.disk_usage(folder)
        if usage.free < min(_MIN_FREE_SHARE * usage.total, _ENOUGH_FREE_BYTES):
            yield "disk", f"the disk of the data folder on {socket.gethostname()} is nearly full"


def check_brokers(servers: Iterable[Json]) -> Found:
    for server in servers:
        mqtt, name = server["mqtt"], server["name"]
        if mqtt and (mqtt["error"] or not mqtt["connected"]):
            cause = mqtt["error"] or "not connected"
            yield Source(False, name).key, f"the MQTT broker of the network server {name} is failing: {cause}"


def check_links(links: Iterable[Json]) -> Found:
    for link in links:
        if link["state"] == "down":
            cause = (link["last_error"] or {}).get("message", "no connection")
            yield Source(True, link["name"]).key, f"the link {link['name']} is down: {cause}"


def check_outputs(outputs: dict[str, Json]) -> Found:
    for name, output in outputs.items():
        cause = output["destination"].get("error")
        if output["state"] != "running" or output["held"]:
            cause = (output["last_error"] or {}).get("message") or cause
        if cause:
            yield f"output/{name}", f"the output {name} is failing: {cause}"


def check_stored_tables(tables: Iterable[StoredTable]) -> Found:
    for table in tables:
        if table.fault and table.error != TURNED_OFF:
            yield f"settings/{table.row.kind}/{table.row.name}", table.fault


def check_jobs(tasks: Iterable[TaskStatus]) -> Found:
    for task in tasks:
        if task["fault"]:
            yield (
                f"job/{task['name']}",
                f"the background job {task['name']} is failing: {task['fault']['message']}",
            )


def check_webhooks(webhooks: WebhookStatus, after_s: float) -> Found:
    # While others are accepted, refusals count only if they go on for longer than it takes to raise an alarm.
    if refusal := webhooks.ongoing_refusal(int(after_s / 2 * clock.SECOND)):
        where = f"with {refusal['status']} at {refusal['route']}"
        yield WEBHOOKS, f"webhooks are being refused {where}: {refusal['cause'][:200]}"


def check_certificates(expiries: dict[str, int | None]) -> Found:
    for name, expiry in expiries.items():
        if expiry is not None and expiry - clock.now() < _CERTIFICATE_NOTICE:
            verb = "expires" if expiry > clock.now() else "expired"
            yield (
                f"certificate/{name}",
                f"the certificate of {name} {verb} on {clock.to_datetime(expiry):%Y-%m-%d}",
            )


def client_certificates(config: Config) -> dict[str, int | None]:
    """Return when each `cert_file` expires, by the name of its table."""
    tables = {f"the network server {table.name}": table.cert_file for table in config.network_servers}
    tables |= {f"the output {table.name}": table.certificate_file(config.data) for table in config.outputs}
    return {name: expiry_of(path) for name, path in tables.items()}


def expiry_of(path: Path | None) -> int | None:
    """Return when the first certificate in a PEM file expires, or None if there is none."""
    with suppress(OSError, ValueError):
        return _expiry_in(path.read_bytes()) if path else None
    return None


@lru_cache(32)
def _expiry_in(pem: bytes) -> int:
    return clock.from_datetime(x509.load_pem_x509_certificates(pem)[0].not_valid_after_utc)
