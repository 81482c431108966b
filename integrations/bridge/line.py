"""Exchanges requests and replies over a port, one at a time.

This does not depend on a link or a driver, so `fieldcodec probe` uses it too.
"""

import math
import time
from collections.abc import Callable, Hashable, Iterable
from typing import Self

from integrations.bridge.connection import Connection
from integrations.bridge.driver import KeepAlive
from integrations.bridge.echo import EchoFilter
from integrations.bridge.errors import HungUp, LineDown, NoReply, Stopped
from integrations.bridge.ports import TICK_S
from integrations.bridge.receiver import Receiver, Request
from integrations.bridge.stats import LinkStats
from integrations.bridge.tables import PortSettings

__all__ = ["Line", "Request"]

#: After this much silence, the framers search the buffered noise for complete frames.
SETTLE_S = 0.05
MAX_DEFAULT_LATENESS_S = 5
STOPPING_TIMEOUT_S = 0.5
# The Modbus serial line specification fixes the pause above 19,200 baud.
_RTU_PAUSE_CHARACTERS = 3.5
_MIN_RTU_PAUSE_S = 0.00175


def _do_nothing() -> None:
    pass


class Line:
    """Sends requests over one port, and handles timeouts, late replies, echoes and keep-alives.

    Use it from one thread only, except that any thread may set `give_up_at`. All times are values of
    `time.monotonic`.
    """

    def __init__(self, settings: PortSettings, stats: LinkStats | None = None) -> None:
        self.settings = settings
        self._stats = stats or LinkStats(settings.peer.url)
        self.counts = self._stats.counts
        self.receiver = Receiver(self.counts)
        self.keep_alives: Callable[[], Iterable[KeepAlive]] = tuple
        #: Called about once per tick during every wait.
        self.on_tick: Callable[[], None] = _do_nothing
        #: Waiting beyond this time raises Stopped.
        self.give_up_at = math.inf
        #: Set during a stop: timeouts are short, and late replies are not waited for.
        self.is_stopping = False
        self.received_at = -math.inf
        self._connection = Connection(settings, self.counts)
        self._is_awaiting = False
        self._echo: EchoFilter | None = None
        self._rtu_pause_s = max(_RTU_PAUSE_CHARACTERS * settings.character_s, _MIN_RTU_PAUSE_S)
        self._sent_until = -math.inf
        self._last_was_rtu = False
        self._is_settled = True
        #: Whether the port was reopened for a doubtful reply, and no reply has been beyond doubt since.
        self._was_reopened_in_doubt = False
        self._kept_alive_at: dict[bytes, float] = {}

    @classmethod
    def open(cls, settings: PortSettings) -> Self:
        """Return a new line that is connected, or raise LineDown."""
        line = cls(settings)
        line.connect()
        return line

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._connection.is_up

    def connect(self) -> None:
        """Open the port.

        Late replies are still expected afterwards, because a serial server passes them to the next
        connection.
        """
        self._connection.open()
        self._echo = EchoFilter() if self.settings.echo else None
        self._kept_alive_at.clear()
        self.receiver.unanswered = None

    def close(self) -> None:
        self._connection.close()

    def release_port(self) -> None:
        """Close the port so that other programs can use it. The next frame reopens it."""
        self._connection.release_port()

    def is_blocked(self, group: Hashable | None) -> bool:
        """Return whether requests to this reply group must wait for a late reply."""
        return not self.is_stopping and self.receiver.is_blocked(group, time.monotonic())

    def exchange(self, request: Request, before_sending: Callable[[], None] = _do_nothing) -> bytes:
        """Send the request and return its reply. Raises NoReply, LineDown or the request's `fault`.

        If the peer closed the connection just as the request was sent, a request with `may_repeat` is sent
        once more on a new connection.
        """
        try:
            return self._exchange(request, before_sending)
        except HungUp as error:
            if self.receiver.listeners or not self._connection.peer_may_have_closed:
                raise HungUp(
                    f"{error}, before any reply; it may take only one client, or another framing"
                ) from error
            self._connection.note_hang_up()
            if request.reply_group is not None:
                # A serial server may pass the reply to the new connection, so wait for it there.
                self._connection.prepare()
            if not request.may_repeat:
                raise NoReply(
                    f"{error}, before any reply; if the device does this regularly, set keep_open = false"
                ) from error
        return self._exchange(request, before_sending)

    def _exchange(self, request: Request, before_sending: Callable[[], None]) -> bytes:
        timeout_s = request.timeout_s or self.settings.timeout_s
        if self.is_stopping:
            timeout_s = min(timeout_s, STOPPING_TIMEOUT_S)
        while self.is_blocked(request.reply_group):
            self._listen(TICK_S)
        self._send_keep_alives(ahead_s=timeout_s)
        self.send(request.frame, request.rtu, before_sending)
        if request.framer not in self.receiver.listeners:
            # If the request is a repeat, the new reply must not complete one that was cut off.
            request.framer.reset()
        self.receiver.await_reply(request)
        self._is_awaiting = True
        try:
            reply = self._read_reply(request, timeout_s)
            self._is_awaiting = False
            self._connection.note_reply()
            if request.reply_group in self.receiver.missing_replies:
                reply = self._read_last_reply(request, reply, timeout_s)
        except (NoReply, LineDown):
            self._await_late_reply(request, timeout_s)
            raise
        finally:
            self._is_awaiting = False
            self.receiver.await_reply(None)
        self.counts["replies"] += 1
        self._sent_until = min(self._sent_until, time.monotonic())
        if self._reopen_if_in_doubt(request, reply):
            return self._exchange(request, before_sending)
        if not request.is_ended_by(reply):
            self._await_late_reply(request, timeout_s)
        if error := request.fault_in(reply):
            raise error
        return reply

    def _reopen_if_in_doubt(self, request: Request, reply: bytes) -> bool:
        """Close the port if the reply may be that of an earlier request. Return whether to ask again.

        A peer that stays one reply behind has first left one request unanswered. If all its replies have
        the same form, that is the only sign.
        """
        earlier = self.receiver.unanswered
        if earlier is None or not self.receiver.may_be_held_back(request, reply):
            self.receiver.unanswered, self._was_reopened_in_doubt = None, False
            return False
        if earlier.frame == request.frame or not request.may_repeat:
            # The doubt passes to the next request, because this one's reply may now be held back.
            self.receiver.unanswered = request
            return False
        self.receiver.unanswered = None
        # Some devices miss the first request after each opening, and some need the port to stay open.
        if self._was_reopened_in_doubt or self.receiver.listeners or any(self.keep_alives()):
            return False
        self._was_reopened_in_doubt = True
        self.release_port()
        return True

    def _await_late_reply(self, request: Request, timeout_s: float) -> None:
        late_s = self.settings.late_reply_s
        if late_s is None:
            late_s = min(2 * timeout_s, MAX_DEFAULT_LATENESS_S)
        self.receiver.await_late_reply(request, time.monotonic() + late_s)

    def send(self, frame: bytes, rtu: bool = False, before_sending: Callable[[], None] = _do_nothing) -> None:
        """Wait until the line is silent, then send the frame.

        Pending input is read first, so that it cannot be mistaken for the reply.
        """
        self._listen(0)
        self._connection.prepare()
        # Limit the wait, so that a line that is never silent cannot block us permanently.
        quiet_by = (
            max(time.monotonic(), self._sent_until, self._connection.ready_at) + self.settings.request_gap_s
        )
        while self._listen(self._pause_left_s(rtu)) or self._pause_left_s(rtu):
            if time.monotonic() > quiet_by + self.settings.timeout_s:
                break
        self._connection.prepare()
        before_sending()
        self._write(frame, rtu)
        self.counts["requests"] += 1

    def wait(self, seconds: float, reading: bool = True) -> None:
        """Wait while still sending keep-alives. With `reading=False`, input stays in the port's buffer."""
        ends = time.monotonic() + seconds
        while True:
            if reading:
                self._listen(ends - time.monotonic())
            else:
                self._housekeeping()
                time.sleep(max(min(ends - time.monotonic(), TICK_S), 0))
            if time.monotonic() >= ends:
                return

    def _read_reply(self, request: Request, timeout_s: float) -> bytes:
        """Read until the request's reply arrives, or raise NoReply."""
        frame, received, was_reply_owed = request.frame, b"", self.receiver.unanswered is not None
        deadline = (self._sent_until if self._is_paced(request.rtu) else time.monotonic()) + timeout_s
        while True:
            self._housekeeping()
            # Extend the deadline by the transfer time, because a long reply on a slow line takes a while.
            left_s = deadline + len(received) * self.settings.character_s - time.monotonic()
            received = (received + self._read(left_s, request))[: max(request.framer.max_length, len(frame))]
            if left_s <= 0:
                self.receiver.settle()
            if not self._echo and received.startswith(frame) and not request.is_answered_by(frame):
                self._echo = EchoFilter()
                self._stats.record_error("echo", "the line echoes each request; set echo = true")
            if (reply := self.receiver.deliver(self._is_echoed(request))) is not None:
                return reply
            if left_s <= 0:
                # A damaged reply is not a held one, but the previous request's reply may mean that ours is.
                if request.reply_group is not None and (was_reply_owed or not received):
                    self.receiver.unanswered = request
                raise NoReply(self._record_timeout(request, timeout_s, received))

    def _read_last_reply(self, request: Request, reply: bytes, timeout_s: float) -> bytes:
        """Wait for one more timeout, and return the last reply that matches the request.

        A device that never answered an earlier request may send that reply first, and then ours.
        """
        self.receiver.missing_replies.discard(request.reply_group)
        if self.is_stopping or request.framer in self.receiver.listeners:
            return reply
        ends = time.monotonic() + timeout_s
        while True:
            while (later := self.receiver.deliver()) is not None:
                self.counts["late_replies"] += 1
                reply, self.receiver.unanswered = later, None
            if time.monotonic() > ends:
                return reply
            self._housekeeping()
            self._read(TICK_S)

    def _record_timeout(self, request: Request, timeout_s: float, received: bytes) -> str:
        """Count a timeout, and return its message with the likely cause."""
        self.counts["timeouts"] += 1
        reason = f"no reply within {timeout_s:g} s"
        if not self._is_echoed(request):
            self._echo = EchoFilter() if self.settings.echo else None
            return f"{reason}, and no echo of the request; does this line need echo = true?"
        if self.receiver.is_one_behind and not self.receiver.listeners:
            # The next reply of the same form would be taken for a good one, so do not wait for more failures.
            self.release_port()
            self.receiver.unanswered = None
            return f"{reason}, only one to the previous request; a slow device needs a longer late_reply_s"
        if received and request.framer not in self.receiver.listeners:
            line = (
                "framing, and a serial server's baud rate"
                if self.settings.peer.is_socket
                else "baud rate, parity and framing"
            )
            return f"{reason}, although other bytes arrived; check the {line}"
        return "; ".join([reason, *self.likely_causes()])

    def likely_causes(self) -> list[str]:
        """Return hints on why the last request got no reply."""
        return self._connection.likely_causes()

    def _is_echoed(self, request: Request | None) -> bool:
        """Return False while the request's echo is still expected, because its reply cannot come first."""
        return not (request and self._echo and self._echo.awaits(request.frame))

    def _listen(self, wait_s: float) -> bool:
        """Read once and dispatch the frames. Return whether any bytes arrived."""
        self._housekeeping()
        self.receiver.deliver()
        data = self._read(wait_s)
        self.receiver.deliver()
        return bool(data)

    def _read(self, wait_s: float, request: Request | None = None) -> bytes:
        """Feed the input to the receiver, and return it without echoes."""
        data = self._connection.read(wait_s, may_hang_up=not (self._is_awaiting or self.receiver.listeners))
        if not data:
            if not self._is_settled and time.monotonic() - self.received_at >= SETTLE_S:
                self._is_settled = True
                self.receiver.settle()
            return b""
        self.received_at, self._is_settled = time.monotonic(), False
        was_echoed = self._is_echoed(request)
        before, after = (
            self._echo.feed(data, request.frame if request else None) if self._echo else (b"", data)
        )
        self.receiver.feed(before, may_answer=was_echoed)
        if not was_echoed:
            self.receiver.deliver(may_answer=False)
        self.receiver.feed(after, may_answer=self._is_echoed(request))
        return before + after

    def _housekeeping(self) -> None:
        """Do the work that must continue during every wait, or raise Stopped."""
        if time.monotonic() > self.give_up_at:
            raise Stopped
        self._send_keep_alives()
        self.on_tick()

    def _send_keep_alives(self, ahead_s: float = 0) -> None:
        """Send the keep-alives that are due.

        One that would be due within `ahead_s` is sent early, so that it does not collide with a reply.
        """
        for keep_alive in self.keep_alives():
            period_s = keep_alive.period_s
            age_s = time.monotonic() - self._kept_alive_at.get(keep_alive.frame, -math.inf)
            if age_s >= max(period_s / 2, 0.9 * period_s - TICK_S - ahead_s):
                time.sleep(min(self._pause_left_s(rtu=False), period_s / 4))
                self._write(keep_alive.frame, rtu=False)
                self._kept_alive_at[keep_alive.frame] = time.monotonic()
                self.counts["keep_alives"] += 1

    def _is_paced(self, rtu: bool) -> bool:
        """Return whether the baud rate limits the transfer. On a socket, only RTU implies a serial line."""
        return rtu or not self.settings.peer.is_socket

    def _pause_left_s(self, rtu: bool) -> float:
        gap_s = max(self.settings.request_gap_s, self._rtu_pause_s if rtu or self._last_was_rtu else 0)
        quiet_at = max(self.received_at, self._sent_until) + gap_s if gap_s else 0
        return max(max(quiet_at, self._connection.ready_at) - time.monotonic(), 0)

    def _write(self, frame: bytes, rtu: bool) -> None:
        if self._echo:
            self._echo.expect(frame)
        self._connection.write(frame)
        queued_until = self._sent_until if self._is_paced(rtu) else -math.inf
        self._sent_until = max(time.monotonic(), queued_until) + len(frame) * self.settings.character_s
        self._last_was_rtu = rtu
