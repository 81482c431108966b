"""The ledger's entries. Change one only while its device is locked."""

from dataclasses import dataclass, field
from typing import Literal

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import NotFound
from server.codecs.frames import spellings
from server.store.database import insert_numbered, page_of
from server.store.tables import MAX_ROW_ID, downlinks

State = Literal[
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
IN_FLIGHT: tuple[State, ...] = ("queued", "sent")
OPEN: tuple[State, ...] = ("waiting", *IN_FLIGHT)
#: The device itself has spoken.
CONFIRMED: tuple[State, ...] = ("applied", "rejected")
#: As far as it can be followed, it did what was asked.
SUCCEEDED: tuple[State, ...] = ("applied", "transmitted", "acknowledged")
MAX_HISTORY = 100


@dataclass
class Entry:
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
    state: State = "waiting"
    reason: str | None = None
    history: list[Json] = field(default_factory=list)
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
    early_reports: list[Json] | None = None
    #: The alarms that the device runs, and would run no more; each in words.
    switches_off: list[str] = field(default_factory=list)
    #: If not, only the network's reports move it on, and it is never `applied`.
    awaits_answer: bool = True

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    @property
    def holds_up_the_next(self) -> bool:
        """Without an answer to wait for, the network server's queue keeps the order."""
        return self.is_open if self.awaits_answer else self.state == "waiting"

    def move(self, state: State, reason: str, by: str | None = None) -> None:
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

    def note_before_answer(self, state: State, remark: str) -> None:
        """For a step on the way that is reported after the device's answer.

        It must not read as that answer.
        """
        if all(step["note"] != remark for step in self.history) and len(self.history) < MAX_HISTORY:
            at = next((n for n, step in enumerate(self.history) if step["state"] in CONFIRMED), -1)
            late = {"time": self.history[at]["time"], "state": state, "note": remark, "by": None}
            self.history = [*self.history[:at], late, *self.history[at:]]

    def _record(self, note: str, by: str | None) -> None:
        step = {"time": clock.rfc3339(clock.now()), "state": self.state, "note": note, "by": by}
        self.history = [*self.history[:1], *self.history[1:][2 - MAX_HISTORY :], step]

    def view(self) -> Json:
        """An entry of a dry run was never stored, and has neither ID nor state."""
        packet = {
            "id": self.id or None,
            "device": self.device,
            "transaction_id": self.transaction_id,
            **spellings(self.payload),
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


_UPDATE = sa.update(downlinks).where(downlinks.c.id == sa.bindparam("entry"))
_OPEN = (
    sa.select(downlinks)
    .where(downlinks.c.device == sa.bindparam("device"), downlinks.c.state.in_(OPEN))
    .order_by(downlinks.c.id)
)


def insert_entry(connection: sa.Connection, entry: Entry) -> None:
    insert_numbered(connection, downlinks, entry)


def save_entry(connection: sa.Connection, entry: Entry) -> None:
    _update(connection, entry)
    if entry.holds_up_the_next:
        return
    if entry.f_port is None and entry.state != "applied":
        # A wired device's commands can depend on one another, as in permit, write and save.
        for later in open_entries(connection, entry.device):
            if later.created_at == entry.created_at and later.id > entry.id and later.state == "waiting":
                ending: State = "expired" if entry.state == "expired" else "cancelled"
                later.move(
                    ending, f"not sent, because downlink {entry.id} of the same request is {entry.state}"
                )
                _update(connection, later)
    release_next(connection, entry.device)


def _update(connection: sa.Connection, entry: Entry) -> None:
    values = dict(vars(entry))
    connection.execute(_UPDATE, {"entry": values.pop("id"), **values})


def release_next(connection: sa.Connection, device_id: str) -> None:
    """Let delivery look at the device's first entry, unless one is in flight."""
    entries = [entry for entry in open_entries(connection, device_id) if entry.holds_up_the_next]
    if entries and entries[0].due_at is None and all(entry.state == "waiting" for entry in entries):
        connection.execute(_UPDATE, {"entry": entries[0].id, "due_at": clock.now()})


def close_open_entries(connection: sa.Connection, device_id: str, reason: str, by: str) -> None:
    for entry in open_entries(connection, device_id):
        entry.cancel(reason, by)
        _update(connection, entry)


def find_entry(connection: sa.Connection, device_id: str, entry_id: int) -> Entry:
    entry = (
        latest_entry(connection, device_id, downlinks.c.id == entry_id) if entry_id <= MAX_ROW_ID else None
    )
    if entry is None:
        raise NotFound(f"device {device_id} has no downlink {entry_id}")
    return entry


def latest_entry(
    connection: sa.Connection, device_id: str, *conditions: sa.ColumnElement[bool]
) -> Entry | None:
    query = sa.select(downlinks).where(downlinks.c.device == device_id, *conditions)
    row = connection.execute(query.order_by(downlinks.c.id.desc()).limit(1)).first()
    return Entry(*row) if row else None


def open_entries(connection: sa.Connection, device_id: str) -> list[Entry]:
    return [Entry(**row) for row in connection.execute(_OPEN, {"device": device_id}).mappings()]


def list_entries(
    connection: sa.Connection, device_id: str, after: int, limit: int, newest_first: bool = False
) -> list[Entry]:
    query = page_of(downlinks, after, limit, newest_first).where(downlinks.c.device == device_id)
    return [Entry(**row) for row in connection.execute(query).mappings()]
