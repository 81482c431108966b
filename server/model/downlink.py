"""A downlink: one packet or command for a device, and how far it has got."""

from dataclasses import dataclass, field
from typing import Literal, TypedDict

from codec.base import Json
from integrations.network.events import Step
from server.base import clock
from server.model.payloads import payload_encodings

DownlinkState = Literal[
    "waiting",
    "queued",
    "sent",
    "transmitted",
    "acknowledged",
    "applied",
    "rejected",
    "failed",
    "expired",
    "cancelled",
]
IN_FLIGHT: tuple[DownlinkState, ...] = ("queued", "sent")
OPEN: tuple[DownlinkState, ...] = ("waiting", *IN_FLIGHT)
#: The device itself has spoken.
CONFIRMED: tuple[DownlinkState, ...] = ("applied", "rejected")
#: As far as it can be followed, it did what was asked.
SUCCEEDED: tuple[DownlinkState, ...] = ("applied", "transmitted", "acknowledged")
MAX_HISTORY = 100


class HistoryStep(TypedDict):
    """One line of a downlink's history."""

    #: As RFC 3339 text.
    time: str
    state: DownlinkState
    note: str
    by: str | None


class EarlyReport(TypedDict):
    """A network server's report that arrived before its reply to our request."""

    reference: str
    step: Step
    detail: str


@dataclass
class Downlink:
    id: int
    device: str
    payload: bytes
    #: The commands as the operator gave them, and as the payload decodes.
    asked: list[Json]
    commands: list[Json]
    lifetime: int
    transaction_id: int | None = None
    f_port: int | None = None
    airtime_ms: float | None = None
    #: Whether it may be sent again without an operator's word.
    may_repeat: bool = True
    warnings: list[str] = field(default_factory=list)
    requested_by: str = ""
    created_at: int = 0
    #: The end of the device's history when the entry was made. No frame up to there can answer it.
    after_time: int = 0
    after_ordinal: int = 0
    state: DownlinkState = "waiting"
    reason: str | None = None
    history: list[HistoryStep] = field(default_factory=list)
    reply: Json | None = None
    #: Set exactly while the entry is open.
    expires_at: int | None = None
    may_be_flushed: bool = False
    via: str | None = None
    reference: str | None = None
    attempts: int = 0
    #: When delivery looks at it next. None while it waits for something other than time.
    due_at: int | None = None
    #: A list exactly while it is being handed over: reports can overtake the reply that names the packet.
    early_reports: list[EarlyReport] | None = None
    #: The alarms that the device runs, and would run no more; each in words.
    switches_off: list[str] = field(default_factory=list)
    #: If not, only the network's reports move it on, and it is never `applied`.
    awaits_answer: bool = True

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    @property
    def blocks_next(self) -> bool:
        """Without an answer to wait for, the network server's queue keeps the order."""
        return self.is_open if self.awaits_answer else self.state == "waiting"

    def move(self, state: DownlinkState, reason: str, by: str | None = None) -> None:
        if (state, reason) != (self.state, self.reason):
            self.state, self.reason = state, reason
            self._record(reason, by)
        if state != "waiting":
            self.due_at = None
        if state != "queued":
            self.may_be_flushed = False
        if not self.is_open:
            self.expires_at = None

    def cancel(self, reason: str, by: str) -> None:
        caveat = "; it was already on its way, and may still reach the device" if self.attempts else ""
        self.move("cancelled", f"{reason}{caveat}", by)

    def note(self, remark: str) -> None:
        """Record what changes nothing, once."""
        if all(step["note"] != remark for step in self.history):
            self._record(remark, None)

    def note_before_answer(self, state: DownlinkState, remark: str) -> None:
        """For a step on the way that is reported after the device's answer.

        It must not read as that answer.
        """
        if all(step["note"] != remark for step in self.history) and len(self.history) < MAX_HISTORY:
            at = next((n for n, step in enumerate(self.history) if step["state"] in CONFIRMED), -1)
            late: HistoryStep = {"time": self.history[at]["time"], "state": state, "note": remark, "by": None}
            self.history = [*self.history[:at], late, *self.history[at:]]

    def _record(self, note: str, by: str | None) -> None:
        step: HistoryStep = {"time": clock.rfc3339(clock.now()), "state": self.state, "note": note, "by": by}
        self.history = [*self.history[:1], *self.history[1:][2 - MAX_HISTORY :], step]

    def view(self) -> Json:
        """An entry of a dry run was never stored, and has neither ID nor state."""
        packet = {
            "id": self.id or None,
            "device": self.device,
            "transaction_id": self.transaction_id,
            **payload_encodings(self.payload),
            "fPort": self.f_port,
            "asked": self.asked,
            "commands": self.commands,
            "airtime_ms": self.airtime_ms,
            "warnings": self.warnings,
            "switches_off": self.switches_off,
            "state": self.state if self.id else None,
        }
        if not self.id:
            return packet
        return packet | {
            "reason": self.reason,
            "may_be_flushed": self.may_be_flushed,
            "reply": self.reply,
            "requested_by": self.requested_by,
            "created_at": clock.rfc3339(self.created_at),
            "expires_at": clock.rfc3339(self.expires_at),
            "via": self.via,
            "attempts": self.attempts,
            # An earlier release kept a late radio acknowledgement under the device's own word.
            "history": [
                step
                for step in self.history
                if not (step["state"] in CONFIRMED and "radio acknowledged" in (step["note"] or ""))
            ],
        }
