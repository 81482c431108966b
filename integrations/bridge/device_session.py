"""The `Session` implementation: connects one device's driver to the line, and reports to the host."""

import math
import time as clock
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import codec
from codec.base import CodecError, Json
from codec.framing import Framer
from integrations.bridge.changes import ChangeFilter
from integrations.bridge.driver import Answers, Driver, Fault, Poll, Task
from integrations.bridge.errors import DeviceError, TooLate
from integrations.bridge.host import (
    Alarm,
    ClockCorrection,
    Continuity,
    Host,
    Introduction,
    Presence,
    Progress,
    Reading,
)
from integrations.bridge.line import Line, Request
from integrations.bridge.orders import Attempt
from integrations.bridge.reopening import Reopening
from integrations.bridge.schedule import Schedule

PRESENCE_PERIOD_S = 10
ALARM_PERIOD_S = 10
MAX_CHILDREN = 1000
SILENCE_ALARM = "silent"
# The keys that identify the kind of a frame, in any codec.
_SUBJECT_KEYS = ("function", "sub_function", "address", "command", "reply_to")


@dataclass(slots=True)
class _Device:
    """What is known about the configured device or one of its children."""

    introduction: Introduction
    changes: ChangeFilter
    #: The reason that the driver passed to `presence`.
    trouble: str | None = None
    #: For each alarm: whether it is active, and when it was last reported.
    alarms: dict[str, tuple[bool, float]] = field(default_factory=dict)
    presence: Presence | None = None
    #: When the device last answered, and when that was last reported to the host.
    seen_at: float = -math.inf
    reported_at: float = -math.inf


class DeviceSession:
    """One configured device on a running link. `driver.Session` documents the methods that a driver calls."""

    def __init__(
        self, driver: Driver[Any], line: Line, reopening: Reopening, host: Host, progress: Json
    ) -> None:
        settings = driver.settings
        self.driver = driver
        self.id: str = settings.id
        self.timeout_s: float = settings.timeout_s or driver.link.timeout_s
        self.schedule = Schedule(settings.poll_s, self.timeout_s, driver.link.retry_max_s)
        #: The command that the driver is executing.
        self.attempt: Attempt | None = None
        #: The periodic poll that the driver is running.
        self.poll: Poll | None = None
        self.has_new_polls = False
        self._line = line
        self._reopening = reopening
        self._host = host
        self._progress = progress
        self._framer: Framer | None = None
        self._devices: dict[str, _Device] = {}
        #: Why the line was last lost. It is cleared when the device sends something again.
        self._outage: str | None = None
        self._silent_since = clock.monotonic()
        self._introduce(self.id, settings.name, settings.tags, driver.context, parent=None)

    def ask(
        self,
        frame: bytes,
        answers: Answers,
        *,
        timeout_s: float | None = None,
        harmless: bool = False,
        fault: Fault | None = None,
    ) -> bytes:
        driver = self.driver
        framer = self._framer or driver.framer(frame)
        request = Request(
            frame,
            framer,
            answers,
            timeout_s or self.timeout_s,
            driver.rtu,
            driver.reply_group,
            harmless and not driver.listens,
            fault,
        )
        try:
            reply = self._line.exchange(request, self._deadline_check(harmless))
        except DeviceError as error:
            # Neither a frame that was not sent nor one that the device always ignores tests the port.
            if self.schedule.is_ignored(self.poll):
                self._line.receiver.unanswered = None
            elif not isinstance(error, TooLate):
                self._reopening.note_failure(self.id, error)
            raise
        if self.attempt:
            self.attempt.is_answered = True
        self.schedule.note_reply()
        self.note_received()
        return reply

    def send(self, frame: bytes, *, harmless: bool = False) -> None:
        self._line.send(frame, self.driver.rtu, self._deadline_check(harmless))

    def wait(self, seconds: float) -> None:
        self._line.wait(seconds)

    def store(
        self,
        frame: bytes,
        request: bytes | None = None,
        *,
        device: str | None = None,
        data: Json | None = None,
        always: bool = False,
        time: datetime | None = None,
        warnings: Sequence[str] = (),
        counter: int | None = None,
        is_late: bool = False,
        context: Json | None = None,
        provisional_time: datetime | None = None,
    ) -> None:
        known = self._devices[device or self.id]
        known.seen_at = now = clock.monotonic()
        if self.driver.settings.stores_on_change:
            values = _values(known.introduction, frame, request, data)
            if always:
                known.changes.note_stored(values, now)
            elif not known.changes.should_store(values, now):
                self._line.counts["unchanged"] += 1
                return
        self._line.counts["readings"] += 1
        known.reported_at = now
        time = time or datetime.now(UTC)
        # A child's values are not expected by their own period. Its presence says whether they are current.
        period_s = self._storing_period_s() if known is self._devices[self.id] else None
        self._host.report(
            Reading(
                device or self.id,
                frame,
                time,
                request,
                tuple(warnings),
                counter,
                is_late,
                context or {},
                period_s,
                provisional_time,
            )
        )

    def correct_times(self, device: str, since: datetime, step_s: int) -> None:
        self._host.report(ClockCorrection(device, since, step_s))

    def _storing_period_s(self) -> float | None:
        """Return the longest time between two stored readings of the running poll, if there is one."""
        if self.poll is None:
            return None
        settings = self.driver.settings
        period_s: float = self.poll.period_s or settings.poll_s
        return period_s + settings.heartbeat_s if settings.stores_on_change else period_s

    def introduce(
        self,
        device: str,
        *,
        name: str | None = None,
        tags: dict[str, str] | None = None,
        context: Json | None = None,
    ) -> None:
        if device not in self._devices:
            if len(self._devices) > MAX_CHILDREN:
                raise DeviceError(f"names more than {MAX_CHILDREN} devices")
            self.has_new_polls = True
        self._introduce(
            device, name, tags or {}, self.driver.context if context is None else context, self.id
        )

    def presence(self, device: str | None, trouble: str | None) -> None:
        self._devices[device or self.id].trouble = trouble

    def continuity(
        self,
        device: str,
        is_unbroken: bool | None,
        time: datetime | None,
        unknown_since: datetime | None = None,
    ) -> None:
        self._host.report(Continuity(device, time or datetime.now(UTC), is_unbroken, unknown_since))

    def alarm(self, name: str, active: bool, detail: str, *, device: str | None = None) -> None:
        alarms = self._devices[device or self.id].alarms
        was_active, reported_at = alarms.get(name, (None, 0))
        if was_active != active or (active and clock.monotonic() - reported_at > ALARM_PERIOD_S):
            alarms[name] = active, clock.monotonic()
            self._host.report(Alarm(device or self.id, datetime.now(UTC), name, active, detail))

    def soon(self, task: Task) -> None:
        if task not in self.schedule.tasks:
            self.schedule.tasks.append(task)

    def reconsider(self) -> None:
        self.has_new_polls = True
        self._introduce(
            self.id, self.driver.settings.name, self.driver.settings.tags, self.driver.context, parent=None
        )

    def recall(self) -> Json | None:
        return deepcopy(self._progress.get(self.id))

    def remember(self, position: Json) -> None:
        if position != self.recall():
            self._progress[self.id] = deepcopy(position)
            self._host.report(Progress(deepcopy(self._progress)))

    def note_connected(self) -> Framer | None:
        """Restart the schedule on a new connection. Return the framer for unsolicited frames, if any."""
        self.schedule.restart(self.driver.connected, clock.monotonic())
        self._framer = self.driver.framer(None) if self.driver.listens else None
        return self._framer

    def note_outage(self, reason: str) -> None:
        """Mark the device and its children as stale until the device sends something again."""
        self._outage = reason
        self.publish_presence()

    def note_received(self) -> None:
        self._outage = None
        self._silent_since = self._devices[self.id].seen_at = clock.monotonic()
        self._reopening.note_good_frame(self.id, self._silent_since)

    def reset_silence_timer(self) -> None:
        """Restart the silence timer. This is called while the link itself is not reading."""
        if not self.is_silent:
            self._silent_since = clock.monotonic()

    @property
    def is_silent(self) -> bool:
        return clock.monotonic() - self._silent_since > (self.driver.silence_s or math.inf)

    def publish_presence(self) -> None:
        """Report the presence of each device whose state has changed, or whose periodic report is due."""
        own = self._devices[self.id]
        was_heard = own.seen_at > -math.inf
        silence = f"nothing heard for {self.driver.silence_s:g} s" if self.is_silent else None
        if self.driver.silence_s and (silence or was_heard):
            self.alarm(SILENCE_ALARM, bool(silence), silence or "frames arrive")
        for device_id, device in self._devices.items():
            polling = self.schedule.trouble(None if device is own else device_id)
            trouble = self._outage or silence or polling or own.trouble or device.trouble
            if device.presence is None:
                must_report = was_heard or trouble is not None
            else:
                is_report_due = trouble is None and device.seen_at - device.reported_at > PRESENCE_PERIOD_S
                must_report = is_report_due or trouble != device.presence.trouble
            if must_report:
                if trouble:
                    device.changes.reset()
                device.presence = Presence(device_id, datetime.now(UTC), trouble)
                device.reported_at = clock.monotonic()
                self._host.report(device.presence)

    def _deadline_check(self, harmless: bool) -> Callable[[], None]:
        """Return the callback that checks the command's deadline just before a frame is sent."""
        return self.attempt.before_sending if self.attempt and not harmless else lambda: None

    def _introduce(
        self, device_id: str, name: str | None, tags: dict[str, str], context: Json, parent: str | None
    ) -> None:
        driver = self.driver
        introduction = Introduction(
            device_id,
            driver.settings.driver,
            driver.codec,
            context,
            name,
            tags,
            parent,
            () if parent else tuple(driver.warnings),
        )
        known = self._devices.get(device_id)
        if known and known.introduction == introduction:
            return
        self._devices.setdefault(device_id, _Device(introduction, ChangeFilter(driver.settings)))
        self._devices[device_id].introduction = introduction
        self._host.report(introduction)


def _values(device: Introduction, frame: bytes, request: bytes | None, data: Json | None) -> Json:
    """Return the values by which a frame is compared with the last stored one.

    A frame without quantities is compared as a whole, except for its transaction ID.
    """
    if data is None:
        context = device.context | ({"request": request.hex()} if request else {})
        try:
            data = codec.decode(device.codec, frame, context=context).data
        except CodecError as error:
            return {"": str(error)}
    if quantities := codec.get(device.codec).quantities(data):
        return {name: quantity["value"] for name, quantity in quantities.items()}
    rest = {key: value for key, value in data.items() if key != "transaction_id"}
    return {" ".join(str(data.get(key, "")) for key in _SUBJECT_KEYS): rest}
