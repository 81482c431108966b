"""The loop that looks for applications' requests to WD transmitters."""

import logging
import threading
import time

from codec.base import Json
from integrations.backoff import delay_s, is_worth_logging
from integrations.outputs.destination import Host, HostUnavailable, Verdict
from integrations.outputs.mindsphere.client import Client
from integrations.outputs.mindsphere.control_request import KINDS, Request, Transmitter
from integrations.outputs.mindsphere.errors import Trouble
from integrations.outputs.mindsphere.provisioning import Provisioner
from integrations.outputs.mindsphere.settings import Settings
from integrations.outputs.mindsphere.wd_mapping import DRIVERS, WdMapping, is_transmitter

log = logging.getLogger(__name__)

_FOLLOW_S = 0.2
_STOP_S = 2


class ControlLoop:
    """From one start to its stop."""

    def __init__(self, settings: Settings, client: Client, provisioner: Provisioner, host: Host) -> None:
        self._settings = settings
        self._client = client
        self._provisioner = provisioner
        self._host = host
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"control {settings.name}", daemon=True)
        #: The transmitters that this round has yet to ask. A round that is throttled goes on from there.
        self._unasked: list[Json] = []
        self._round_at = 0.0
        self._under_way: dict[str, Json] = {}
        self._errors: dict[str, str] = {}
        self._troubles = 0
        self._counts = {"successful": 0, "failed": 0}
        self._last_failure: Json | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(_STOP_S)

    def status(self) -> Json:
        return {
            "running": len(self._under_way),
            **self._counts,
            "last_failure": self._last_failure,
            "error": next(iter(self._errors.copy().values()), None),
        }

    def _run(self) -> None:
        failures, wait_s = 0, 0.0
        while not self._stopping.wait(wait_s):
            try:
                self._work()
            except Exception as error:
                failures += 1
                verdict = self._complain("", error)
                wait_s = max(delay_s(failures, 0.5, self._settings.retry_max_s), verdict.retry_after_s or 0)
            else:
                self._errors.pop("", None)
                failures, wait_s = 0, max(self._round_at - time.monotonic(), 0)
                wait_s = min(wait_s, _FOLLOW_S) if self._under_way else wait_s

    def _work(self) -> None:
        for device in list(self._under_way.values()):
            self._serve(device, ask=False)
        if not self._unasked and time.monotonic() >= self._round_at:
            # Those that take no commands are asked too, so that an application gets its Failure.
            self._unasked = [one for own in DRIVERS for one in self._host.devices(own) if is_transmitter(one)]
            self._round_at = time.monotonic() + self._settings.control_poll_s
        while self._unasked and not self._stopping.is_set():
            self._serve(self._unasked[-1], ask=True)
            self._unasked.pop()

    def _serve(self, device: Json, ask: bool) -> None:
        """One transmitter's trouble must not hold up the others."""
        asset, device_id = WdMapping(device).asset, device["id"]
        try:
            asset_id = self._provisioner.ensure(asset, asset.aspects).asset_id
            transmitter = Transmitter(
                device_id, asset_id, self._client, self._host, self._settings.control_settle_s
            )
            requests = [Request(kind, transmitter) for kind in KINDS]
            if ask:
                record = transmitter.read()
                for request in requests:
                    request.notice(record)
            for request in requests:
                if request.is_under_way and (outcome := request.advance(requests)):
                    self._count(outcome)
        except Trouble as trouble:
            if trouble.status != 404 and trouble.verdict.kind in ("outage", "paused"):
                raise
            self._provisioner.forget(asset)
            self._under_way.pop(device_id, None)  # until the next round
            self._complain(device_id, trouble)
            return
        self._errors.pop(device_id, None)
        if any(request.is_under_way for request in requests):
            self._under_way[device_id] = device
        else:
            self._under_way.pop(device_id, None)

    def _count(self, outcome: Json) -> None:
        self._counts["failed" if outcome["failure"] else "successful"] += 1
        if outcome["failure"]:
            self._last_failure = outcome
            said = outcome | {"output": self._settings.name}
            log.warning("output %(output)s: %(trigger)s of %(device)s failed: %(failure)s", said)

    def _complain(self, device_id: str, error: Exception) -> Verdict:
        is_bug = not isinstance(error, Trouble | HostUnavailable)
        reason = "the control loop failed; the service's log has the details" if is_bug else str(error)
        self._troubles = self._troubles + 1 if self._errors else 1
        self._errors[device_id] = f"device {device_id}: {reason}" if device_id else reason
        if is_worth_logging(self._troubles) and not self._stopping.is_set():
            log.warning(
                "output %s: control: %s", self._settings.name, self._errors[device_id], exc_info=is_bug
            )
        return error.verdict if isinstance(error, Trouble) else Verdict("outage")
