"""A link's main loop: connect, execute commands, poll, and reconnect when the line is lost."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from codec.base import CodecError, Json
from integrations.backoff import delay_s
from integrations.bridge.device_session import DeviceSession
from integrations.bridge.driver import Driver, KeepAlive
from integrations.bridge.errors import DeviceError, LineDown, NoReply, Refused, Stopped
from integrations.bridge.guests import Guests
from integrations.bridge.host import Host, Order, Outcome
from integrations.bridge.line import Line
from integrations.bridge.orders import Attempt, OrderQueue
from integrations.bridge.ports import TICK_S
from integrations.bridge.reopening import Reopening
from integrations.bridge.schedule import ScheduledPoll
from integrations.bridge.stats import LinkStats
from integrations.bridge.tables import LineTable

FIRST_RETRY_S = 0.25
#: A connection that lasted this long counts as a success, which resets the back-off.
STABLE_S = 10
#: After a timeout, the devices that answer get the line for this many times the timeout's duration.
RESPONSIVE_SHARE = 3
#: How long a stop waits for the exchange in progress, and then for the drivers' `stopping` hooks.
FINISH_S, STOP_DRIVERS_S = 1, 3
_TIMER_PERIOD_S = 0.1


class _Unresponsive(LineDown):
    """The port is open, but no device gives a good reply on it."""


class Loop:
    """One run of a link, from its start to its stop."""

    def __init__(
        self,
        settings: LineTable,
        drivers: Sequence[Driver[Any]],
        stats: LinkStats,
        host: Host,
        progress: Json,
    ) -> None:
        self.state = "connecting"
        self.orders = OrderQueue(host)
        self._settings = settings
        self._stats = stats
        self._host = host
        self._line = Line(settings, stats)
        self._line.keep_alives = self._keep_alives
        self._line.on_tick = self._run_timers
        self.guests = Guests(self._line)
        self._reopening = Reopening(settings.retry_max_s)
        self._sessions = {
            driver.settings.id: DeviceSession(driver, self._line, self._reopening, host, progress)
            for driver in drivers
        }
        self._stopping = threading.Event()
        self._stop_deadline = math.inf
        self._timers_ran_at = self._connected_at = self._skip_silent_devices_until = -math.inf

    def stop(self) -> None:
        """Make `run` return. This may be called from any thread."""
        self._line.give_up_at = time.monotonic() + FINISH_S
        self._stop_deadline = self._line.give_up_at + STOP_DRIVERS_S
        self._stopping.set()

    def run(self) -> None:
        """Serve the devices until `stop` is called, reconnecting after each failure."""
        failures = 0
        while not self._stopping.is_set():
            self._connected_at = math.inf
            try:
                self._connect()
                while not self._stopping.is_set():
                    self._step()
            except Stopped:
                break
            except Exception as error:
                # Reopenings are already spaced out. Staying closed for long would make commands expire.
                is_first = (
                    isinstance(error, _Unresponsive) or time.monotonic() - self._connected_at > STABLE_S
                )
                failures = 1 if is_first else failures + 1
                self._disconnect(error)
                self._back_off(failures)
        self.guests.refuse_all(LineDown("the link has stopped"))
        self._stop_drivers()
        self._line.close()
        for session in self._sessions.values():
            session.note_outage("the link is stopped")

    def _connect(self) -> None:
        self._line.connect()
        self.state, self._connected_at = "connected", time.monotonic()
        self._stats.counts["connects"] += 1
        self._reopening.note_opened(self._connected_at)
        self._line.receiver.listeners = {
            framer: partial(self._handle_unsolicited, session)
            for session in self._sessions.values()
            if (framer := session.note_connected())
        }

    def _disconnect(self, error: Exception) -> None:
        self.state = "down"
        self._stats.counts["disconnects"] += self._line.is_open
        self._stats.record_error("", str(error), None if isinstance(error, LineDown) else error)
        self._line.close()
        for session in self._sessions.values():
            session.note_outage(str(error))
        if not isinstance(error, _Unresponsive):
            self.guests.refuse_all(LineDown(str(error)))

    def _back_off(self, failures: int) -> None:
        """Wait before reconnecting, but at most half the period of any keep-alive. A guest ends the wait."""
        cap_s = min(
            [self._settings.retry_max_s, *(keep_alive.period_s / 2 for keep_alive in self._keep_alives())]
        )
        ends = time.monotonic() + delay_s(failures, FIRST_RETRY_S, cap_s)
        while (left_s := ends - time.monotonic()) > 0 and not self._stopping.wait(min(left_s, TICK_S)):
            self._run_timers()
            if self.guests.are_waiting:
                return

    def _step(self) -> None:
        """Do one piece of work: a `connected` hook, a command, a queued task, a poll or a guest's request."""
        # This comes first, so that a waiting command is not sent into a dead connection.
        if not self._host.congested:
            self._check_for_silence()
        sessions = [
            session
            for session in self._sessions.values()
            if not self._line.is_blocked(session.driver.reply_group)
        ]
        for session in sessions:
            if (connect_hook := session.schedule.connect_hook) and not connect_hook.trouble:
                return self._run_poll(session, connect_hook)
        ready_ids = {session.id for session in sessions}
        if order := self.orders.take(lambda order: (order.parent or order.device) in ready_ids):
            return self._execute(order)
        if self._host.congested:
            for session in self._sessions.values():
                session.reset_silence_timer()
            return self._line.wait(TICK_S, reading=False)
        for session in sessions:
            if session.schedule.tasks and not session.schedule.connect_hook:
                self._run_guarded(session.id, partial(session.schedule.tasks.popleft(), session))
                return self._refresh_polls(session)
        soonest = min(self._next_polls(sessions), key=lambda entry: entry[0], default=None)
        wait_s = soonest[0] - time.monotonic() if soonest else TICK_S
        if self.guests.serve_one(is_poll_due=wait_s <= 0):
            return None
        if soonest and wait_s <= 0:
            return self._run_poll(*soonest[1:])
        if not self._settings.keep_open:
            self._line.release_port()
        return self._line.wait(min(wait_s, TICK_S))

    def _next_polls(
        self, sessions: list[DeviceSession]
    ) -> Iterator[tuple[float, DeviceSession, ScheduledPoll]]:
        """Yield each device's next poll with its due time, leaving out those that must give way for now."""
        any_answers = any(
            other.schedule.polls and not other.schedule.timeouts for other in self._sessions.values()
        )
        for session in sessions:
            self._refresh_polls(session)
            if found := session.schedule.next_poll():
                due, scheduled = found
                must_give_way = any_answers and (session.schedule.timeouts or scheduled.ignored)
                if time.monotonic() < self._skip_silent_devices_until and not session.schedule.has_replied:
                    # This device has never replied and may be dead too, so the others go first.
                    due = max(due, time.monotonic())
                # When the pause is over, the poll that has waited longest goes first.
                if not must_give_way or time.monotonic() >= self._skip_silent_devices_until:
                    yield due, session, scheduled

    def _run_poll(self, session: DeviceSession, scheduled: ScheduledPoll) -> None:
        """Run one poll and record its result."""
        started = time.monotonic()
        is_periodic = scheduled is session.schedule.polls.get(scheduled.poll.name)
        session.poll = scheduled.poll if is_periodic else None
        error = self._run_guarded(
            f"{session.id}: {scheduled.poll.name}", partial(scheduled.poll.run, session)
        )
        session.poll = None
        now = time.monotonic()
        if isinstance(error, NoReply):
            self._skip_silent_devices_until = now + RESPONSIVE_SHARE * (now - started)
        elif error is None and self._line.received_at > started:
            self._stats.record_recovery("")
        session.has_new_polls |= scheduled is session.schedule.connect_hook
        session.schedule.note_result(scheduled, error, now)
        self._refresh_polls(session)
        session.publish_presence()

    def _refresh_polls(self, session: DeviceSession) -> None:
        if session.has_new_polls and not session.schedule.connect_hook:
            session.has_new_polls = False
            session.schedule.set_polls(session.driver.polls(), time.monotonic())

    def _execute(self, order: Order) -> None:
        """Execute a command and report its outcome. Requeue it if the line is lost before it is sent."""
        session = self._sessions[order.parent or order.device]
        session.attempt = attempt = Attempt(order, self._host)
        try:
            reply = session.driver.execute(session, order.device, order.command)
        except (LineDown, Stopped) as error:
            if attempt.is_sent:
                self._report_outcome(attempt.failure(error))
            else:
                self.orders.add(order, first=True)
            raise
        except Exception as error:
            self._note_failure(f"{session.id}: command", error)
            self._report_outcome(attempt.failure(error))
        else:
            reason = (
                "the device confirmed it" if attempt.is_answered else "done; nothing answers this command"
            )
            self._report_outcome(Outcome(order.device, order.id, "applied", reason, reply))
        finally:
            session.attempt = None

    def _report_outcome(self, outcome: Outcome) -> None:
        self._stats.counts["commands"] += 1
        self._host.report(outcome)

    def _handle_unsolicited(self, session: DeviceSession, frame: bytes) -> bool:
        try:
            is_handled = session.driver.unsolicited(session, frame)
        except LineDown:
            raise
        except Exception as error:
            self._note_failure(f"{session.id}: unsolicited frame", error)
            return False
        if is_handled:
            session.note_received()
            self._stats.record_recovery("")
        return is_handled

    def _run_guarded(self, subject: str, work: Callable[[], object]) -> Exception | None:
        """Run `work` and return its error, so that a failing device or driver cannot stop the others."""
        try:
            work()
        except (LineDown, Stopped):
            raise
        except Exception as error:
            self._note_failure(subject, error)
            return error
        self._stats.record_recovery(subject)
        return None

    def _note_failure(self, subject: str, error: Exception) -> None:
        if not isinstance(error, NoReply):
            self._stats.counts["refusals" if isinstance(error, Refused) else "errors"] += 1
        self._stats.record_error(
            subject, str(error), None if isinstance(error, DeviceError | CodecError) else error
        )

    def _check_for_silence(self) -> None:
        """Raise LineDown if the port must be reopened because no device gives a good reply."""
        sessions, now = self._sessions.values(), time.monotonic()
        senders = [session for session in sessions if session.driver.silence_s]
        if not all(session.is_silent for session in senders):
            return
        polled = [
            session.id
            for session in sessions
            if session not in senders and (session.schedule.polls or session.schedule.connect_hook)
        ]
        for device in self._reopening.take_devices_to_ask(polled):
            self._sessions[device].schedule.make_due(now)
        max_silence_s = max((session.driver.silence_s or 0 for session in senders), default=math.inf)
        if reason := self._reopening.reason(polled, max_silence_s, now):
            self._reopening.note_reopening(now)
            raise _Unresponsive(reason)

    def _keep_alives(self) -> list[KeepAlive]:
        return [session.driver.keep_alive for session in self._sessions.values() if session.driver.keep_alive]

    def _run_timers(self) -> None:
        """Expire overdue commands and update the devices' presence, at most once per period."""
        if time.monotonic() - self._timers_ran_at > _TIMER_PERIOD_S:
            self._timers_ran_at = time.monotonic()
            self.orders.expire()
            for session in self._sessions.values():
                session.publish_presence()

    def _stop_drivers(self) -> None:
        """Call each driver's `stopping` hook, starting with those that have a keep-alive."""
        self._line.give_up_at, self._line.is_stopping = self._stop_deadline, True
        with suppress(Stopped):
            try:
                # A watchdog that is left armed resets its PC, so try once more to connect.
                if not self._line.is_open and self._keep_alives():
                    self._connect()
                if self._line.is_open:
                    sessions = self._sessions.values()
                    for session in sorted(sessions, key=lambda session: not session.driver.keep_alive):
                        self._run_guarded(
                            f"{session.id}: on stopping", partial(session.driver.stopping, session)
                        )
            except LineDown as error:
                self._stats.record_error("on stopping", str(error))
