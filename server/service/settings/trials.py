"""Trying a table before it is saved, without disturbing the tables that run."""

import os
import re
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from codec.base import Json
from integrations.bridge.errors import LineDown
from integrations.bridge.ports import open_port
from integrations.bridge.tables import LineTable
from integrations.bridge.urls import Peer
from integrations.mqtt import Broker, MqttClient, tls_context
from integrations.network.admin.access import check_api_key
from integrations.network.admin.application import AdminError
from integrations.network.settings import NetworkServerSettings
from integrations.outputs.points import PointSettings
from server.base.errors import Overloaded
from server.base.thread_pool import DaemonThreadPool
from server.config.tables import Opened
from server.model.setting import Kind
from server.service.running import RunningTables

DEADLINE_S = 20
MAX_AT_ONCE = 4

_pool = DaemonThreadPool(MAX_AT_ONCE, "settings test")
_free_places = threading.Semaphore(MAX_AT_ONCE)


class Result(NamedTuple):
    ok: bool
    message: str
    #: The failures that belong to one key of the table. Each begins with that key, as in a refusal.
    errors: Sequence[str] = ()


def try_table(kind: Kind, opened: Opened[Any], running: RunningTables, by: str, console_url: str) -> Result:
    """Try a table that has been built for this purpose. The message says how much was tried."""
    trials: dict[Kind, Callable[[], Result]] = {
        "outputs": partial(_try_output, opened, running, by, console_url),
        "links": partial(_try_link, opened, running),
        "network_servers": partial(_try_network_server, opened.settings),
    }
    if not _free_places.acquire(blocking=False):
        raise Overloaded(f"{MAX_AT_ONCE} tests are running already; try again in a moment")
    trial = _pool.submit(trials[kind])
    trial.add_done_callback(lambda _: _free_places.release())
    try:
        return trial.result(DEADLINE_S)
    except TimeoutError:
        return Result(False, f"There was no result within {DEADLINE_S} s.")
    except Exception as error:  # Its text may quote a secret.
        return Result(False, f"The test failed ({type(error).__name__}).")


def _try_output(opened: Opened[Any], running: RunningTables, by: str, console_url: str) -> Result:
    settings, made = opened.settings, opened.made
    if isinstance(settings, PointSettings):
        return _try_listening(settings, running)
    if settings.kind == "mqtt":
        return _try_broker(settings.broker(), settings.mqtt5)
    if settings.kind in ("webhook", "mindsphere"):
        error = made.check_receiver()
        done = "The receiver accepted a test message." if settings.kind == "webhook" else "The sign-in works."
        return Result(not error, error or done)
    results = made.send_test(by, console_url)
    if any(result["error"] for result in results):
        return _failure_of(results, url_count=len(settings.urls) if settings.kind == "notify" else 0)
    return Result(True, "A test message was sent." if settings.kind == "notify" else "A test write worked.")


def _failure_of(results: list[Json], url_count: int) -> Result:
    """Describe the targets that have failed. The first results are those of the table's `urls`."""
    failures, errors = [], []
    for index, result in enumerate(results):
        if result["error"] and index < url_count:
            cause = re.sub(r"^urls\[\d+\] \S+: ", "", result["error"])
            failures.append(f"URL {index + 1} ({result['url']}): {cause}")
            errors.append(f"urls[{index}]: the test message was not delivered: {cause}")
        elif result["error"]:
            failures.append(result["error"])
    rest = ". The others got the test message." if len(failures) < len(results) else ""
    return Result(False, _each_cause_once(failures) + rest, errors)


def _each_cause_once(errors: list[str]) -> str:
    """Join errors of the form "recipient: cause". A fault of the mail server is the same for all."""
    by_cause: dict[str, list[str]] = {}
    for error in errors:
        by_cause.setdefault(error.partition(": ")[2] or error, []).append(error)
    return "; ".join(
        f"{first} (the same for {len(others)} more)" if others else first
        for first, *others in by_cause.values()
    )


def _try_listening(settings: PointSettings, running: RunningTables) -> Result:
    present = running.opened["outputs"].get(settings.name)
    if (
        present
        and isinstance(present.settings, PointSettings)
        and present.settings.address[1] == settings.address[1]
    ):
        return Result(True, "The settings are valid. The port was not tried, because this output has it now.")
    try:
        settings.open_port().close()
    except OSError as error:
        return Result(False, f"cannot listen on {settings.listen}: {os.strerror(error.errno or 0)}")
    return Result(True, f"The port {settings.listen} is free.")


def _try_broker(broker: Broker, mqtt5: bool) -> Result:
    """Connect with a new client ID, because a broker disconnects an earlier client with the same one."""
    client = MqttClient(broker, f"fieldcodec-{uuid.uuid4().hex[:12]}", mqtt5=mqtt5)
    deadline = time.monotonic() + DEADLINE_S / 2
    client.start()
    try:
        while not client.connected and time.monotonic() < deadline:
            # An older broker may hang up on MQTT 5, so only a second failure counts.
            if client.denied or client.failures > 1:
                break
            time.sleep(0.02)
        if client.connected:
            return Result(True, f"The broker {broker} accepted the connection.")
        return Result(False, client.status()["error"] or f"{broker}: no answer in time")
    finally:
        client.stop()


def _try_link(opened: Opened[Any], running: RunningTables) -> Result:
    settings = opened.settings
    try:
        if not isinstance(settings, LineTable):
            opened.made.check_connection()
            return Result(True, "The database accepted the connection.")
        if name := _link_on_line(settings.peer, running):
            return _state_of_link(name, running)
        with closing(open_port(settings)):
            return Result(True, f"{settings.shown_url} can be opened. The devices were not read.")
    except LineDown as error:
        return Result(False, str(error))


def _link_on_line(peer: Peer, running: RunningTables) -> str | None:
    """Return the name of a running link to this peer. Many peers drop a connection when they get a second."""
    for name, link in running.opened["links"].items():
        if isinstance(link.settings, LineTable) and link.settings.peer.is_same_as(peer):
            return name
    return None


def _state_of_link(name: str, running: RunningTables) -> Result:
    status = next((link for link in running.describe_links() if link["name"] == name), {})
    untried = f"The link {name!r} uses this line now, so it was not opened again."
    if status.get("state") == "connected":
        return Result(True, f"{untried} That link is connected.")
    cause = (status.get("last_error") or {}).get("message", "no connection yet")
    return Result(False, f"{untried} That link is not connected: {cause}")


def _try_network_server(settings: NetworkServerSettings) -> Result:
    results = []
    if broker := settings.broker:
        files = (settings.ca_file, settings.cert_file, settings.key_file)
        with_tls = replace(broker, tls=tls_context(*files) if any(files) else None)
        results.append(_try_broker(with_tls, mqtt5=settings.kind != "ttn"))
    if settings.api_url or settings.grpc_url:
        try:
            results.append(Result(True, check_api_key(settings)))
        except AdminError as error:
            results.append(Result(False, str(error)))
    if failures := [result.message for result in results if not result.ok]:
        return Result(False, "; ".join(failures))
    nothing = (
        "The settings are valid. There is nothing to connect to, because this server only sends webhooks."
    )
    return Result(True, " ".join(result.message for result in results) or nothing)
