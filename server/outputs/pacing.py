"""When an output, or one of its devices, is tried again."""

import time
from dataclasses import dataclass
from typing import Literal

from integrations.backoff import delay_s
from integrations.outputs.destination import Verdict

#: Beyond this many failing devices, the fault is plainly the output's.
MAX_HELD = 100
_FIRST_S = 0.5

State = Literal["running", "retrying", "paused"]


@dataclass(slots=True)
class Hold:
    event: int | None
    reason: str
    failures: int
    until: float


class Pacing:
    """An event that keeps failing holds up its own device only. Failures everywhere slow the whole output."""

    def __init__(self, cap_s: float) -> None:
        self.state: State = "running"
        self.failures = 0
        self.holds: dict[str, Hold] = {}
        self._cap_s = cap_s
        self._until = 0.0
        self._suspects: list[str] = []

    @property
    def wait_s(self) -> float:
        return max(self._until - time.monotonic(), 0)

    @property
    def next_release(self) -> float:
        return min((hold.until for hold in self.holds.values() if hold.until > time.monotonic()), default=0)

    def held_devices(self) -> list[str]:
        now = time.monotonic()
        return [device for device, hold in self.holds.items() if hold.until > now]

    def suspects(self) -> list[str]:
        """Those at which the last outage showed. Others go first, in case an event of theirs caused it."""
        return self._suspects if time.monotonic() < self._until + self._cap_s else []

    def note_round(self, settled: set[str], troubles: dict[str, tuple[int | None, Verdict]]) -> None:
        """`settled` are the devices that got somewhere, and `troubles` the event where each one stuck."""
        holds = {device: hold for device, hold in self.holds.items() if device not in settled}
        failed = {device: trouble for device, trouble in troubles.items() if trouble[1].kind == "failed"}
        general = [verdict for _, verdict in troubles.values() if verdict.kind != "failed"]
        spreads = not settled and not failed.keys() <= holds.keys()
        if settled:
            if self.failures > 1:
                holds = {}  # They waited for the same outage.
            self.state, self.failures = "running", 0
        for device, (event, verdict) in failed.items():
            failures = holds.pop(device).failures + 1 if device in holds else 1
            holds[device] = Hold(event, verdict.reason, failures, self._due(failures, [verdict]))
        self.holds = dict(list(holds.items())[-MAX_HELD:])
        if general or spreads:
            self.failures += 1
            self.state = "paused" if any(verdict.kind == "paused" for verdict in general) else "retrying"
            self._until = self._due(self.failures, general)
            self._suspects = list(troubles)

    def note_idle(self, held: list[str]) -> None:
        """Nothing waits but the entries of `held`. An operator may have set the rest aside."""
        self.holds = {device: self.holds[device] for device in held}
        if not self.holds:
            self.state, self.failures = "running", 0

    def _due(self, failures: int, verdicts: list[Verdict]) -> float:
        asked_s = [verdict.retry_after_s or 0 for verdict in verdicts]
        return time.monotonic() + max([delay_s(failures, _FIRST_S, self._cap_s), *asked_s])
