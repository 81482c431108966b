"""Deciding when an output, or one of its devices, is tried again after a failure."""

import time
from dataclasses import dataclass
from typing import Literal, NamedTuple

from integrations.backoff import delay_s
from integrations.outputs.destination import Verdict

#: If more devices than this fail, the fault is clearly in the output, so only the latest are remembered.
MAX_HELD = 100
_FIRST_DELAY_S = 0.5

OutputState = Literal["running", "retrying", "paused"]


class Failure(NamedTuple):
    """The event at which a device's delivery stopped, and the reason."""

    event_id: int | None
    verdict: Verdict


@dataclass(slots=True)
class Hold:
    """A device whose entries wait until `until`, because its oldest entry has failed."""

    event_id: int | None
    reason: str
    failures: int
    until: float


class RetrySchedule:
    """An event that keeps failing delays only its own device. An outage delays the whole output.

    Times are those of `time.monotonic`.
    """

    def __init__(self, max_delay_s: float) -> None:
        self.state: OutputState = "running"
        self.holds: dict[str, Hold] = {}
        self._max_delay_s = max_delay_s
        #: How many rounds in a row have failed for the whole output.
        self._failed_rounds = 0
        self._retry_at = 0.0
        self._suspects: list[str] = []

    @property
    def wait_s(self) -> float:
        """How long the whole output still has to wait."""
        return max(self._retry_at - time.monotonic(), 0)

    @property
    def next_release(self) -> float:
        """When the next hold ends, or 0 if no device is held."""
        return min((hold.until for hold in self.holds.values() if hold.until > time.monotonic()), default=0)

    def held_devices(self) -> list[str]:
        now = time.monotonic()
        return [device_id for device_id, hold in self.holds.items() if hold.until > now]

    def suspects(self) -> list[str]:
        """Return the devices at which a recent outage appeared. One of their events may have caused it."""
        return self._suspects if time.monotonic() < self._retry_at + self._max_delay_s else []

    def record_round(self, advanced: set[str], failures: dict[str, Failure]) -> None:
        """Update the schedule after a round of delivery.

        `advanced` are the devices with an entry that was delivered or refused. `failures` is by device.
        """
        holds = {device_id: hold for device_id, hold in self.holds.items() if device_id not in advanced}
        device_failures = {
            device_id: failure for device_id, failure in failures.items() if failure.verdict.kind == "failed"
        }
        outages = [failure.verdict for failure in failures.values() if failure.verdict.kind != "failed"]
        # If nothing gets through and further devices fail, the receiver is probably failing for all of them.
        is_spreading = not advanced and any(device_id not in holds for device_id in device_failures)
        if advanced:
            if self._failed_rounds > 1:
                holds = {}  # These devices were held by the outage that has just ended.
            self._resume()
        for device_id, (event_id, verdict) in device_failures.items():
            count = holds.pop(device_id).failures + 1 if device_id in holds else 1
            holds[device_id] = Hold(event_id, verdict.reason, count, self._retry_time(count, [verdict]))
        self.holds = dict(list(holds.items())[-MAX_HELD:])
        if outages or is_spreading:
            self._failed_rounds += 1
            self.state = "paused" if any(verdict.kind == "paused" for verdict in outages) else "retrying"
            self._retry_at = self._retry_time(self._failed_rounds, outages)
            self._suspects = list(failures)

    def record_idle(self, held: list[str]) -> None:
        """Record that only the `held` devices have entries. An operator may have set the others' aside."""
        self.holds = {device_id: self.holds[device_id] for device_id in held}
        if not self.holds:
            self._resume()

    def _resume(self) -> None:
        self.state = "running"
        self._failed_rounds = 0

    def _retry_time(self, failures: int, verdicts: list[Verdict]) -> float:
        """Return the end of the backoff, or a later time if the receiver has asked for one."""
        backoff_s = delay_s(failures, _FIRST_DELAY_S, self._max_delay_s)
        return time.monotonic() + max([backoff_s, *(verdict.retry_after_s or 0 for verdict in verdicts)])
