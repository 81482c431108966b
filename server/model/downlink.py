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
#: The states that only the device's own answer can give.
CONFIRMED: tuple[DownlinkState, ...] = ("applied", "rejected")
#: The final states of a downlink that did what was asked, as far as we can know.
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
    """One entry of the ledger. Its fields are the columns of its table."""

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
    #: Whether it may be sent again without an operator's confirmation.
    may_repeat: bool = True
    warnings: list[str] = field(default_factory=list)
    requested_by: str = ""
    created_at: int = 0
    #: The position of the device's latest frame when the downlink was created. Only later frames can answer
    #: it.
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
    #: When the next attempt to send it is due. None while it waits for a route or for another downlink.
    due_at: int | None = None
    #: A list only during the call to the network server, whose reports can arrive before its reply.
    early_reports: list[EarlyReport] | None = None
    #: Descriptions of the device's alarms that this downlink would switch off.
    switches_off: list[str] = field(default_factory=list)
    #: Whether the device will answer it. If not, only the network server reports on it, and it is never
    #: `applied`.
    awaits_answer: bool = True
    #: Whether the device's radio is asked to acknowledge the packet.
    confirmed: bool = True
    #: A server or an operator has taken the packet, or a call to a server ended without a clear outcome.
    is_handed_over: bool = False

    @property
    def may_have_been_sent(self) -> bool:
        """Whether the packet can have reached the device. If not, no frame of the device can answer it."""
        return self.is_handed_over or self.early_reports is not None

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    @property
    def blocks_next(self) -> bool:
        """Whether the device's next downlink must wait for this one.

        If no answer is awaited, it need not wait once this one is queued: the server's queue keeps the order.
        """
        return self.is_open if self.awaits_answer else self.state == "waiting"

    def move(self, state: DownlinkState, reason: str, by: str | None = None) -> None:
        """Set the state and its reason, and add them to the history if they are new."""
        if (state, reason) != (self.state, self.reason):
            self.state, self.reason = state, reason
            self._record(reason, by)
        if state in IN_FLIGHT:
            self.is_handed_over = True
        if state != "waiting":
            self.due_at = None
        if state != "queued":
            self.may_be_flushed = False
        if not self.is_open:
            self.expires_at = None

    def cancel(self, reason: str, by: str) -> None:
        caveat = (
            "; it was already on its way, and may still reach the device" if self.may_have_been_sent else ""
        )
        self.move("cancelled", f"{reason}{caveat}", by)

    def note(self, remark: str, by: str | None = None) -> None:
        """Add a remark to the history without changing the state, unless the remark is already there."""
        if all(step["note"] != remark for step in self.history):
            self._record(remark, by)

    def note_before_answer(self, state: DownlinkState, remark: str) -> None:
        """Insert a step that was reported late into the history, before the device's answer."""
        if all(step["note"] != remark for step in self.history) and len(self.history) < MAX_HISTORY:
            at = next((n for n, step in enumerate(self.history) if step["state"] in CONFIRMED), -1)
            late: HistoryStep = {"time": self.history[at]["time"], "state": state, "note": remark, "by": None}
            self.history = [*self.history[:at], late, *self.history[at:]]

    def _record(self, note: str, by: str | None) -> None:
        step: HistoryStep = {"time": clock.rfc3339(clock.now()), "state": self.state, "note": note, "by": by}
        # A long history keeps its first step and its latest ones.
        self.history = [*self.history[:1], *self.history[1:][2 - MAX_HISTORY :], step]

    def view(self) -> Json:
        """Return the downlink as the API shows it. One from a dry run has neither an ID nor a state."""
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
        if not self.confirmed:
            packet["confirmed"] = False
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
            # Release 0.1.0 stored a late radio acknowledgement as if it were the device's answer.
            "history": [
                step
                for step in self.history
                if not (step["state"] in CONFIRMED and "radio acknowledged" in (step["note"] or ""))
            ],
        }
