"""Runs the requests in `WdtControlRequest`, from the trigger to the result (section 6.2.4).

Each step is safe to repeat and is stored before the next one starts, so the same request resumes after a
crash.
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
from integrations.outputs.mindsphere.model import Record, Values, format_time

_FIXED_TIME = "2018-01-01T00:00:00.000Z"
_JUST_BEFORE = "2017-12-31T23:59:59.999Z"  # `from` is exclusive
_RUNNING, _SUCCESSFUL, _FAILURE = 1, 2, 3
_OPEN_STATES = ("waiting", "queued", "sent")
_MILLISECOND = timedelta(milliseconds=1)


@dataclass(frozen=True)
class RequestKind:
    """A kind of request: its variables, where its result goes, and how it becomes a command."""

    trigger: str
    arguments: tuple[str, ...]
    result_aspect: str
    command: Callable[[Json], Json]

    def requested_arguments(self, record: Json) -> Json | None:
        """Return the arguments in the record, or None if the trigger is off. A missing argument is 0."""
        is_on = record.get(self.trigger) == 1
        return {name: record.get(name) or 0 for name in self.arguments} if is_on else None


def _control_tower(arguments: Json) -> Json:
    tower = {}
    for unit, name in MINDSPHERE_VARIABLES.items():
        if arguments[name] not in list(CONTROL.states(unit)):
            raise CodecError(f"{name}: {one_of(CONTROL.states(unit))}")
        tower[unit] = CONTROL.states(unit)[arguments[name]]
    return {"command": "control_tower", "duration_s": arguments[wd.CONTROL_TIME.name], "tower": tower}


KINDS = (
    RequestKind(
        wd.TRIGGER.name,
        (wd.CONTROL_TIME.name, *MINDSPHERE_VARIABLES.values()),
        wd.TOWER_RESULT_ASPECT,
        _control_tower,
    ),
    RequestKind(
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
        return any(request.is_running for request in self._requests)

    def poll(self) -> None:
        record = _read_request_record(self._device)
        for request in self._requests:
            request.start_if_requested(record)

    def advance(self) -> Iterator[RequestOutcome]:
        for request in self._requests:
            if request.is_running and (outcome := request.advance(self._requests)):
                yield outcome


def _read_request_record(device: ControlledDevice) -> Json:
    records = device.time_series.read(device.asset_id, wd.REQUEST_ASPECT, _JUST_BEFORE, _FIXED_TIME)
    return records[0] if records else {}


class Request:
    """The stored state of one kind of request to one transmitter.

    Every method may raise TenantError or HostUnavailable.
    """

    def __init__(self, kind: RequestKind, device: ControlledDevice) -> None:
        self._kind = kind
        self._device = device
        self._host = device.host
        self._key = f"control/{device.device_id}/{kind.trigger}"
        self._state: Json = self._host.recall(self._key) or {}

    @property
    def is_running(self) -> bool:
        return bool(self._state) and "reported" not in self._state

    def is_still_shown_in(self, record: Json) -> bool:
        """Return whether the record may just be showing the request that was reset a moment ago.

        A tenant can be slow to show a write, and a request has no ID that distinguishes it from an identical
        one.
        """
        is_recent: bool = 0 <= time.time() - self._state.get("reset_at", 0) < self._device.settle_s
        return is_recent and self._kind.requested_arguments(record) == self._state["asked"]

    def start_if_requested(self, record: Json) -> None:
        """Start the request in the record, unless it is the one that was just completed."""
        if self.is_running or self.is_still_shown_in(record):
            return
        if (arguments := self._kind.requested_arguments(record)) is not None:
            self._save(
                {
                    "key": uuid.uuid4().hex,
                    "asked": arguments,
                    "started": _result_time(self._state.get("ended")),
                }
            )
        elif self._state:
            self._save({})

    def advance(self, requests: Sequence["Request"]) -> RequestOutcome | None:
        """Run as many steps as possible, and return the outcome if the request ends.

        `requests` are all the requests that share the record.
        """
        if "announced" not in self._state:
            self._report({"_time": self._state["started"], wd.RESULT.name: _RUNNING})
            self._update(announced=True)
        if "result" not in self._state and not self._execute():
            return None
        # Reset the trigger before writing the result. Otherwise the reset could erase an identical request
        # that an application sends as soon as it sees the result.
        if "reset_at" not in self._state and not self._reset(requests):
            return None
        self._report(self._state["result"])
        self._update(reported=True)
        device_id = self._device.device_id
        return {"device": device_id, "trigger": self._kind.trigger, "failure": self._state["failure"]}

    def _execute(self) -> bool:
        """Queue the command. Store its result and return True once it has ended."""
        values: Values = {wd.RESULT: _FAILURE}
        try:
            command = self._kind.command(self._state["asked"])
            entry = self._host.command(self._device.device_id, command, self._state["key"])
        except CodecError as error:
            failure: str | None = str(error)
        else:
            if entry["state"] in _OPEN_STATES:
                return False
            failure = f"downlink {entry['id']} is {entry['state']}: {entry['reason']}"
            if entry["state"] == "applied":
                shown = wd.display_values(wd.values_of("wdpro", entry["reply"] or {}))
                failure, values = None, {wd.RESULT: _SUCCESSFUL} | shown
        ended = _result_time(self._state["started"])
        self._update(
            result=Record(self._kind.result_aspect, ended, values).body(), ended=ended, failure=failure
        )
        return True

    def _reset(self, requests: Sequence["Request"]) -> bool:
        """Turn the trigger off, and return False if that must wait.

        The record is read first, because a write replaces all of it and an application may have changed it.
        """
        record = _read_request_record(self._device)
        if self._kind.requested_arguments(record) != self._state["asked"]:
            self._update(reset_at=0)
            return True
        if any(other.is_still_shown_in(record) for other in requests):
            return False  # Writing it back would turn the other trigger on again.
        kept = {name: value for name, value in record.items() if value is not None}
        self._write(wd.REQUEST_ASPECT, kept | {"_time": _FIXED_TIME, self._kind.trigger: 0})
        self._update(reset_at=time.time())
        return True

    def _report(self, result: Json) -> None:
        self._write(self._kind.result_aspect, result)

    def _write(self, aspect: str, record: Json) -> None:
        self._device.time_series.write(self._device.asset_id, aspect, [record])

    def _update(self, **done: object) -> None:
        self._save(self._state | done)

    def _save(self, state: Json) -> None:
        self._host.remember(self._key, state or None)
        self._state = state


def _result_time(earlier: str | None) -> str:
    """Return the current time for a result, later than `earlier` and not on a whole second.

    A record replaces any other of the same time, and the receiver's own reports are on whole seconds.
    """
    now = datetime.now(UTC)
    if earlier:
        now = max(now, datetime.fromisoformat(earlier) + _MILLISECOND)
    return format_time(now + _MILLISECOND if now.microsecond < 1000 else now)
