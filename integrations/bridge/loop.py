"""The link loop: connect, carry out orders, poll, and start over when the line is lost."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from codec.base import CodecError, Json
from integrations.backoff import delay_s
from integrations.bridge.driver import Driver, KeepAlive
from integrations.bridge.errors import DeviceError, LineDown, NoReply, Refused, Stopped
from integrations.bridge.host import Host, Order, Outcome
from integrations.bridge.line import Line
from integrations.bridge.orders import Attempt, OrderBook
from integrations.bridge.ports import TICK_S
from integrations.bridge.schedule import Turn
from integrations.bridge.station import Station
from integrations.bridge.tables import LineTable
from integrations.bridge.tally import Tally

FIRST_RETRY_S = 0.25
#: A connection that lasted this long was a success, so the back-off starts over.
STABLE_S = 10
#: So many timeouts without a byte, and a network connection may be dead without our being told.
RECONNECT_AFTER = 3
#: After a silent device's timeout, those that answer have the line for so many times as long.
LIVE_SHARE = 3
#: A stop waits this long for the exchange under way, and then this long for the drivers.
FINISH_S, FAREWELL_S = 1, 3
_REVIEW_PERIOD_S = 0.1


class Loop:
    """One run of a link, from its start to its stop."""

    def __init__(
        self, settings: LineTable, drivers: Sequence[Driver[Any]], tally: Tally, host: Host, progress: Json
    ) -> None:
        self.state = "connecting"
        self.orders = OrderBook(host)
        self._settings = settings
        self._tally = tally
        self._host = host
        self._line = Line(settings, tally)
        self._line.keep_alives = self._keep_alives
        self._line.meanwhile = self._review
        self._stations = {one.settings.id: Station(one, self._line, host, progress) for one in drivers}
        self._stopping = threading.Event()
        self._farewell_ends = math.inf
        self._reviewed_at = self._connected_at = self._silent_ones_rest_until = -math.inf

    def stop(self) -> None:
        """Any thread may ask; `run` then returns."""
        self._line.give_up_at = time.monotonic() + FINISH_S
        self._farewell_ends = self._line.give_up_at + FAREWELL_S
        self._stopping.set()

    def run(self) -> None:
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
                failures = 1 if time.monotonic() - self._connected_at > STABLE_S else failures + 1
                self._disconnect(error)
                self._back_off(failures)
        self._take_leave()
        self._line.close()
        for station in self._stations.values():
            station.note_outage("the link is stopped")

    def _connect(self) -> None:
        self._line.connect()
        self.state, self._connected_at = "connected", time.monotonic()
        self._tally.counts["connects"] += 1
        self._line.receiver.listeners = {
            framer: partial(self._take_unsolicited, station)
            for station in self._stations.values()
            if (framer := station.note_connected())
        }

    def _disconnect(self, error: Exception) -> None:
        self.state = "down"
        self._tally.counts["disconnects"] += self._line.is_open
        self._tally.problem("", str(error), None if isinstance(error, LineDown) else error)
        self._line.close()
        for station in self._stations.values():
            station.note_outage(str(error))

    def _back_off(self, failures: int) -> None:
        cap_s = min([self._settings.retry_max_s, *(one.period_s / 2 for one in self._keep_alives())])
        ends = time.monotonic() + delay_s(failures, FIRST_RETRY_S, cap_s)
        while (left_s := ends - time.monotonic()) > 0 and not self._stopping.wait(min(left_s, TICK_S)):
            self._review()

    def _step(self) -> None:
        stations = [one for one in self._stations.values() if not self._line.is_held(one.driver.reply_group)]
        for station in stations:
            if (greeting := station.schedule.greeting) and not greeting.trouble:
                return self._take_turn(station, greeting)
        free = {station.id for station in stations}
        if order := self.orders.take(lambda order: (order.parent or order.device) in free):
            return self._carry_out(order)
        if self._host.congested:
            for station in self._stations.values():
                station.excuse_silence()
            return self._line.wait(TICK_S, reading=False)
        self._check_for_silence()
        for station in stations:
            if station.schedule.tasks and not station.schedule.greeting:
                self._guarded(station.id, partial(station.schedule.tasks.popleft(), station))
                return self._look_for_new_polls(station)
        wait_s = TICK_S
        if soonest := min(self._turns(stations), key=lambda entry: entry[0], default=None):
            due, station, turn = soonest
            if (wait_s := due - time.monotonic()) <= 0:
                return self._take_turn(station, turn)
        if not self._settings.keep_open:
            self._line.let_go()
        return self._line.wait(min(wait_s, TICK_S))

    def _turns(self, stations: list[Station]) -> Iterator[tuple[float, Station, Turn]]:
        any_answers = any(one.schedule.turns and not one.schedule.timeouts for one in self._stations.values())
        for station in stations:
            self._look_for_new_polls(station)
            if found := station.schedule.next_turn():
                due, turn = found
                yields = any_answers and (station.schedule.timeouts or turn.ignored)
                if time.monotonic() < self._silent_ones_rest_until and not station.schedule.has_replied:
                    due = max(due, time.monotonic())  # It may be dead too, so those that answer go first.
                # Among those that wait, the one that has waited longest still goes first.
                if not yields or time.monotonic() >= self._silent_ones_rest_until:
                    yield due, station, turn

    def _take_turn(self, station: Station, turn: Turn) -> None:
        started = time.monotonic()
        error = self._guarded(f"{station.id}: {turn.poll.name}", partial(turn.poll.run, station))
        now = time.monotonic()
        if isinstance(error, NoReply):
            self._silent_ones_rest_until = now + LIVE_SHARE * (now - started)
        elif error is None and self._line.heard_at > started:
            self._tally.recovered("")
        station.has_new_polls |= turn is station.schedule.greeting
        station.schedule.note_end(turn, error, now)
        self._look_for_new_polls(station)
        station.publish_presence()

    def _look_for_new_polls(self, station: Station) -> None:
        if station.has_new_polls and not station.schedule.greeting:
            station.has_new_polls = False
            station.schedule.set_polls(station.driver.polls(), time.monotonic())

    def _carry_out(self, order: Order) -> None:
        station = self._stations[order.parent or order.device]
        station.attempt = attempt = Attempt(order, self._host)
        try:
            reply = station.driver.execute(station, order.device, order.command)
        except (LineDown, Stopped) as error:
            if attempt.is_sent:
                self._settle(attempt.failure(error))
            else:
                self.orders.add(order, first=True)
            raise
        except Exception as error:
            self._note_failure(f"{station.id}: command", error)
            self._settle(attempt.failure(error))
        else:
            reason = (
                "the device confirmed it" if attempt.is_answered else "done; nothing answers this command"
            )
            self._settle(Outcome(order.device, order.id, "applied", reason, reply))
        finally:
            station.attempt = None

    def _settle(self, outcome: Outcome) -> None:
        self._tally.counts["commands"] += 1
        self._host.report(outcome)

    def _take_unsolicited(self, station: Station, frame: bytes) -> bool:
        try:
            is_taken = station.driver.unsolicited(station, frame)
        except LineDown:
            raise
        except Exception as error:
            self._note_failure(f"{station.id}: unsolicited frame", error)
            return False
        if is_taken:
            station.note_heard()
            self._tally.recovered("")
        return is_taken

    def _guarded(self, subject: str, work: Callable[[], object]) -> Exception | None:
        """One device's trouble, or one driver's bug, must not stop the others."""
        try:
            work()
        except (LineDown, Stopped):
            raise
        except Exception as error:
            self._note_failure(subject, error)
            return error
        self._tally.recovered(subject)
        return None

    def _note_failure(self, subject: str, error: Exception) -> None:
        if not isinstance(error, NoReply):
            self._tally.counts["refusals" if isinstance(error, Refused) else "errors"] += 1
        self._tally.problem(
            subject, str(error), None if isinstance(error, DeviceError | CodecError) else error
        )

    def _check_for_silence(self) -> None:
        if self._settings.peer.kind == "serial":
            return
        stations = self._stations.values()
        watched = [one for one in stations if one.schedule.next_turn() or one.driver.silence_s]
        if not watched or not all(one.schedule.timeouts or one.is_silent for one in watched):
            return
        quiet_s = time.monotonic() - max(self._line.heard_at, self._connected_at)
        patience_s = max((one.driver.silence_s for one in watched if one.driver.silence_s), default=math.inf)
        if self._line.unanswered >= RECONNECT_AFTER or quiet_s > RECONNECT_AFTER * patience_s:
            last = f" ({self._line.last_timeout})" if self._line.unanswered else ""
            raise LineDown(f"no reply from any device, so the connection is made anew{last}")

    def _keep_alives(self) -> list[KeepAlive]:
        return [one.driver.keep_alive for one in self._stations.values() if one.driver.keep_alive]

    def _review(self) -> None:
        """What time alone changes."""
        if time.monotonic() - self._reviewed_at > _REVIEW_PERIOD_S:
            self._reviewed_at = time.monotonic()
            self.orders.expire()
            for station in self._stations.values():
                station.publish_presence()

    def _take_leave(self) -> None:
        self._line.give_up_at, self._line.hurried = self._farewell_ends, True
        with suppress(Stopped):
            try:
                # A watchdog that is left armed resets its host, so that is worth one more try.
                if not self._line.is_open and self._keep_alives():
                    self._connect()
                if self._line.is_open:
                    for station in sorted(self._stations.values(), key=lambda one: not one.driver.keep_alive):
                        self._guarded(f"{station.id}: on stopping", partial(station.driver.stopping, station))
            except LineDown as error:
                self._tally.problem("on stopping", str(error))
