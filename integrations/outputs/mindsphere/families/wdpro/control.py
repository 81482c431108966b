"""One request in `WdtControlRequest`, from its trigger to its result (section 6.2.4).

Each step can be repeated, and is noted before the next, so a crash anywhere resumes the same request.
"""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from codec.base import CodecError, Json
from codec.validation import one_of
from codec.wdpro.tower import CONTROL, MINDSPHERE_VARIABLES
from integrations.outputs.mindsphere.families.wdpro import mapping as wd
from integrations.outputs.mindsphere.family import ControlledDevice, RequestOutcome
from integrations.outputs.mindsphere.model import Record, Values, stamp

_FIXED_TIME = "2018-01-01T00:00:00.000Z"
_JUST_BEFORE = "2017-12-31T23:59:59.999Z"  # `from` is exclusive
_RUNNING, _SUCCESSFUL, _FAILURE = 1, 2, 3
_OPEN = ("waiting", "queued", "sent")
_MILLISECOND = timedelta(milliseconds=1)


@dataclass(frozen=True)
class Kind:
    trigger: str
    arguments: tuple[str, ...]
    result_aspect: str
    command: Callable[[Json], Json]

    def asked(self, record: Json) -> Json | None:
        """The arguments, if the trigger is on. One that is left out is 0."""
        is_on = record.get(self.trigger) == 1
        return {name: record.get(name) or 0 for name in self.arguments} if is_on else None


def _control_tower(asked: Json) -> Json:
    tower = {}
    for unit, name in MINDSPHERE_VARIABLES.items():
        if asked[name] not in list(CONTROL.states(unit)):
            raise CodecError(f"{name}: {one_of(CONTROL.states(unit))}")
        tower[unit] = CONTROL.states(unit)[asked[name]]
    return {"command": "control_tower", "duration_s": asked[wd.CONTROL_TIME.name], "tower": tower}


KINDS = (
    Kind(
        wd.TRIGGER.name,
        (wd.CONTROL_TIME.name, *MINDSPHERE_VARIABLES.values()),
        wd.TOWER_RESULT_ASPECT,
        _control_tower,
    ),
    Kind(
        wd.COUNTER_CLEAR.name, (), wd.COUNT_RESULT_ASPECT, lambda _: {"command": "set_counter", "counter": 0}
    ),
)


class TransmitterRequests:
    """A transmitter's two kinds of request, which share one record."""

    def __init__(self, device: ControlledDevice) -> None:
        self._device = device
        self._requests = [Request(kind, device) for kind in KINDS]

    @property
    def are_running(self) -> bool:
        return any(request.is_under_way for request in self._requests)

    def poll(self) -> None:
        record = _read_request_record(self._device)
        for request in self._requests:
            request.notice(record)

    def advance(self) -> Iterator[RequestOutcome]:
        for request in self._requests:
            if request.is_under_way and (outcome := request.advance(self._requests)):
                yield outcome


def _read_request_record(device: ControlledDevice) -> Json:
    records = device.time_series.read(device.asset_id, wd.REQUEST_ASPECT, _JUST_BEFORE, _FIXED_TIME)
    return records[0] if records else {}


class Request:
    """A transmitter's request of one kind, if it has any. Its calls raise TenantError and HostUnavailable."""

    def __init__(self, kind: Kind, transmitter: ControlledDevice) -> None:
        self._kind = kind
        self._transmitter = transmitter
        self._host = transmitter.host
        self._name = f"control/{transmitter.device_id}/{kind.trigger}"
        self._note: Json = self._host.recall(self._name) or {}

    @property
    def is_under_way(self) -> bool:
        return bool(self._note) and "reported" not in self._note

    def lingers_in(self, record: Json) -> bool:
        """A tenant may be slow to show a reset, and a request has no mark to tell it from its like."""
        is_recent: bool = 0 <= time.time() - self._note.get("reset_at", 0) < self._transmitter.settle_s
        return is_recent and self._kind.asked(record) == self._note["asked"]

    def notice(self, record: Json) -> None:
        """Take up what the record asks for, unless that is the request which was just carried out."""
        if self.is_under_way or self.lingers_in(record):
            return
        if (asked := self._kind.asked(record)) is not None:
            self._keep({"key": uuid.uuid4().hex, "asked": asked, "started": _after(self._note.get("ended"))})
        elif self._note:
            self._keep({})

    def advance(self, requests: Sequence["Request"]) -> RequestOutcome | None:
        """Go on as far as possible, and return the outcome if it ends. `requests` share its record."""
        if "announced" not in self._note:
            self._report({"_time": self._note["started"], wd.RESULT.name: _RUNNING})
            self._add(announced=True)
        if "result" not in self._note and not self._carry_out():
            return None
        # Before the result, or this would wipe out the same request from an application that is quick.
        if "reset_at" not in self._note and not self._reset(requests):
            return None
        self._report(self._note["result"])
        self._add(reported=True)
        device_id = self._transmitter.device_id
        return {"device": device_id, "trigger": self._kind.trigger, "failure": self._note["failure"]}

    def _carry_out(self) -> bool:
        values: Values = {wd.RESULT: _FAILURE}
        try:
            command = self._kind.command(self._note["asked"])
            entry = self._host.command(self._transmitter.device_id, command, self._note["key"])
        except CodecError as error:
            failure: str | None = str(error)
        else:
            if entry["state"] in _OPEN:
                return False
            failure = f"downlink {entry['id']} is {entry['state']}: {entry['reason']}"
            if entry["state"] == "applied":
                shown = wd.display(wd.values_of("wdpro", entry["reply"] or {}))
                failure, values = None, {wd.RESULT: _SUCCESSFUL} | shown
        ended = _after(self._note["started"])
        self._add(result=Record(self._kind.result_aspect, ended, values).body(), ended=ended, failure=failure)
        return True

    def _reset(self, requests: Sequence["Request"]) -> bool:
        """A write replaces the whole record, which an application may have changed meanwhile."""
        record = _read_request_record(self._transmitter)
        if self._kind.asked(record) != self._note["asked"]:
            self._add(reset_at=0)
            return True
        if any(other.lingers_in(record) for other in requests):
            return False  # Writing it back would turn the other trigger on again.
        kept = {name: value for name, value in record.items() if value is not None}
        self._write(wd.REQUEST_ASPECT, kept | {"_time": _FIXED_TIME, self._kind.trigger: 0})
        self._add(reset_at=time.time())
        return True

    def _report(self, result: Json) -> None:
        self._write(self._kind.result_aspect, result)

    def _write(self, aspect: str, record: Json) -> None:
        self._transmitter.time_series.write(self._transmitter.asset_id, aspect, [record])

    def _add(self, **done: object) -> None:
        self._keep(self._note | done)

    def _keep(self, note: Json) -> None:
        self._host.remember(self._name, note or None)
        self._note = note


def _after(earlier: str | None) -> str:
    """Now, but not the time of the result before, nor a whole second, as the receiver's own reports have."""
    now = datetime.now(UTC)
    if earlier:
        now = max(now, datetime.fromisoformat(earlier) + _MILLISECOND)
    return stamp(now + _MILLISECOND if now.microsecond < 1000 else now)
