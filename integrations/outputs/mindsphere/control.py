"""The loop that polls assets for requests from applications, and runs them."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from codec.base import Json
from integrations.backoff import delay_s, is_worth_logging
from integrations.outputs.destination import Host, HostUnavailable, Verdict
from integrations.outputs.mindsphere.client import Client
from integrations.outputs.mindsphere.errors import TenantError
from integrations.outputs.mindsphere.families import FAMILIES
from integrations.outputs.mindsphere.family import ControlledDevice, RequestOutcome, Requests
from integrations.outputs.mindsphere.model import Asset
from integrations.outputs.mindsphere.provisioning import Provisioner
from integrations.outputs.mindsphere.settings import Settings

log = logging.getLogger(__name__)

_PROGRESS_CHECK_S = 0.2
_STOP_TIMEOUT_S = 2


class _Target(NamedTuple):
    """A device to poll for requests."""

    device_id: str
    asset: Asset
    requests: Callable[[ControlledDevice], Requests]


class ControlLoop:
    """A thread that runs the requests. Each start of the output makes a new one."""

    def __init__(self, settings: Settings, client: Client, provisioner: Provisioner, host: Host) -> None:
        self._settings = settings
        self._client = client
        self._provisioner = provisioner
        self._host = host
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"control {settings.name}", daemon=True)
        #: The devices still to be polled in this round. After a rate limit, the round continues with them.
        self._unpolled: list[_Target] = []
        self._next_round_at = 0.0
        self._running: dict[str, _Target] = {}
        self._errors: dict[str, str] = {}
        self._error_count = 0
        self._counts = {"successful": 0, "failed": 0}
        self._last_failure: RequestOutcome | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(_STOP_TIMEOUT_S)

    def status(self) -> Json:
        return {
            "running": len(self._running),
            **self._counts,
            "last_failure": self._last_failure,
            "error": next(iter(self._errors.copy().values()), None),
        }

    def _run(self) -> None:
        failures, wait_s = 0, 0.0
        while not self._stopping.wait(wait_s):
            try:
                self._run_once()
            except Exception as error:
                failures += 1
                verdict = self._report_error("", error)
                wait_s = max(delay_s(failures, 0.5, self._settings.retry_max_s), verdict.retry_after_s or 0)
            else:
                self._errors.pop("", None)
                failures, wait_s = 0, max(self._next_round_at - time.monotonic(), 0)
                wait_s = min(wait_s, _PROGRESS_CHECK_S) if self._running else wait_s

    def _run_once(self) -> None:
        for target in list(self._running.values()):
            self._process(target, poll=False)
        if not self._unpolled and time.monotonic() >= self._next_round_at:
            self._unpolled = list(self._targets())
            self._next_round_at = time.monotonic() + self._settings.control_poll_s
        while self._unpolled and not self._stopping.is_set():
            self._process(self._unpolled[-1], poll=True)
            self._unpolled.pop()

    def _targets(self) -> Iterator[_Target]:
        """Yield the devices to poll. Those that accept no commands are included, so that a request fails."""
        for family in FAMILIES:
            if family.requests:
                for device in chain.from_iterable(map(self._host.devices, family.drivers)):
                    if mapping := family.mapping(device):
                        yield _Target(device["id"], mapping.asset, family.requests)

    def _process(self, target: _Target, poll: bool) -> None:
        """Advance one device's requests. An error that concerns only this device does not stop the others."""
        asset, device_id = target.asset, target.device_id
        try:
            asset_id = self._provisioner.ensure(asset, asset.aspects).asset_id
            requests = target.requests(
                ControlledDevice(
                    device_id, asset_id, self._client, self._host, self._settings.control_settle_s
                )
            )
            if poll:
                requests.poll()
            for outcome in requests.advance():
                self._count(outcome)
        except TenantError as error:
            if error.status != 404 and error.verdict.kind in ("outage", "paused"):
                raise
            self._provisioner.forget(asset)
            self._running.pop(device_id, None)  # The next round picks it up again.
            self._report_error(device_id, error)
            return
        self._errors.pop(device_id, None)
        if requests.are_running:
            self._running[device_id] = target
        else:
            self._running.pop(device_id, None)

    def _count(self, outcome: RequestOutcome) -> None:
        self._counts["failed" if outcome["failure"] else "successful"] += 1
        if outcome["failure"]:
            self._last_failure = outcome
            fields = {**outcome, "output": self._settings.name}
            log.warning("output %(output)s: %(trigger)s of %(device)s failed: %(failure)s", fields)

    def _report_error(self, device_id: str, error: Exception) -> Verdict:
        """Record and log an error. `device_id` is empty if it concerns the whole loop."""
        is_bug = not isinstance(error, TenantError | HostUnavailable)
        reason = "the control loop failed; the service's log has the details" if is_bug else str(error)
        self._error_count = self._error_count + 1 if self._errors else 1
        self._errors[device_id] = f"device {device_id}: {reason}" if device_id else reason
        if is_worth_logging(self._error_count) and not self._stopping.is_set():
            log.warning(
                "output %s: control: %s", self._settings.name, self._errors[device_id], exc_info=is_bug
            )
        return error.verdict if isinstance(error, TenantError) else Verdict("outage")
