"""One request at a time over a port. It needs no link or driver, so a probe can use it alone."""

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
from integrations.bridge.tables import PortSettings
from integrations.bridge.tally import Tally

__all__ = ["Line", "Request"]

#: After this much silence the framers look behind noise for whole frames.
SETTLE_S = 0.05
MAX_DEFAULT_LATENESS_S = 5
HURRIED_TIMEOUT_S = 0.5
# The Modbus serial line specification fixes the pause above 19,200 baud.
_RTU_PAUSE_CHARACTERS = 3.5
_MIN_RTU_PAUSE_S = 0.00175


def _nothing() -> None:
    pass


class Line:
    """For one thread, except that any may set `give_up_at`. Times are those of `time.monotonic`."""

    def __init__(self, settings: PortSettings, tally: Tally | None = None) -> None:
        self.settings = settings
        self._tally = tally or Tally(settings.peer.url)
        self.counts = self._tally.counts
        self.receiver = Receiver(self.counts)
        self.keep_alives: Callable[[], Iterable[KeepAlive]] = tuple
        #: Called about once a tick during every wait.
        self.meanwhile: Callable[[], None] = _nothing
        #: Any wait beyond this raises Stopped.
        self.give_up_at = math.inf
        #: Timeouts are short, and late replies are not waited for.
        self.hurried = False
        #: Timeouts since the last byte came.
        self.unanswered = 0
        self.heard_at = -math.inf
        #: Why the last request that got no reply got none.
        self.last_timeout = ""
        self._connection = Connection(settings, self.counts)
        self._is_awaiting = False
        self._echo: EchoFilter | None = None
        self._rtu_pause_s = max(_RTU_PAUSE_CHARACTERS * settings.character_s, _MIN_RTU_PAUSE_S)
        self._sent_until = -math.inf
        self._last_was_rtu = False
        self._is_settled = True
        self._kept_alive_at: dict[bytes, float] = {}

    @classmethod
    def open(cls, settings: PortSettings) -> Self:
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
        """Late replies are still reckoned with: a serial server hands them to the next connection."""
        self._connection.open()
        self._echo = EchoFilter() if self.settings.echo else None
        self._kept_alive_at.clear()
        self.unanswered = 0

    def close(self) -> None:
        self._connection.close()

    def let_go(self) -> None:
        """Free the port for others. The next frame opens it again."""
        self._connection.let_go()

    def is_held(self, group: Hashable | None) -> bool:
        return not self.hurried and self.receiver.is_held(group, time.monotonic())

    def exchange(self, request: Request, before_sending: Callable[[], None] = _nothing) -> bytes:
        """Send the request, and return its reply. Raises NoReply or LineDown.

        Only one that `may_repeat` goes a second time, if it crossed the peer's hang-up.
        """
        try:
            return self._exchange(request, before_sending)
        except HungUp as error:
            if self.receiver.listeners or not self._connection.may_have_lapsed:
                raise HungUp(
                    f"{error}, before any reply; it may take only one client, or another framing"
                ) from error
            self._connection.note_hang_up()
            if not request.may_repeat:
                raise NoReply(
                    f"{error}, before any reply; if that is its habit, set keep_open = false"
                ) from error
        self.receiver.forget(request)
        return self._exchange(request, before_sending)

    def _exchange(self, request: Request, before_sending: Callable[[], None]) -> bytes:
        timeout_s = request.timeout_s or self.settings.timeout_s
        if self.hurried:
            timeout_s = min(timeout_s, HURRIED_TIMEOUT_S)
        while self.is_held(request.reply_group):
            self._listen(TICK_S)
        self._keep_alive(ahead_s=timeout_s)
        self.send(request.frame, request.rtu, before_sending)
        self.receiver.await_reply(request)
        self._is_awaiting = True
        try:
            reply = self._reply_to(request, timeout_s)
            self._is_awaiting = False
            self._connection.note_reply()
            if request.reply_group in self.receiver.owing:
                reply = self._last_reply(request, reply, timeout_s)
        except (NoReply, LineDown):
            late_s = self.settings.late_reply_s
            if late_s is None:
                late_s = min(2 * timeout_s, MAX_DEFAULT_LATENESS_S)
            self.receiver.await_late_reply(request, time.monotonic() + late_s)
            raise
        finally:
            self._is_awaiting = False
            self.receiver.await_reply(None)
        self.counts["replies"] += 1
        self._sent_until = min(self._sent_until, time.monotonic())
        return reply

    def send(self, frame: bytes, rtu: bool = False, before_sending: Callable[[], None] = _nothing) -> None:
        """Send into silence. What has arrived is read first, so that it cannot pass for the reply."""
        self._listen(0)
        self._connection.prepare()
        # A line that never falls silent must not stop us for good.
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
        """Without `reading`, what arrives stays with the port or the peer."""
        ends = time.monotonic() + seconds
        while True:
            if reading:
                self._listen(ends - time.monotonic())
            else:
                self._attend()
                time.sleep(max(min(ends - time.monotonic(), TICK_S), 0))
            if time.monotonic() >= ends:
                return

    def _reply_to(self, request: Request, timeout_s: float) -> bytes:
        frame, heard = request.frame, b""
        deadline = (self._sent_until if self._is_paced(request.rtu) else time.monotonic()) + timeout_s
        while True:
            self._attend()
            # A long reply on a slow line takes its time.
            left_s = deadline + len(heard) * self.settings.character_s - time.monotonic()
            heard = (heard + self._read(left_s, request))[: max(request.framer.max_length, len(frame))]
            if left_s <= 0:
                self.receiver.settle()
            if not self._echo and heard.startswith(frame) and not request.is_answered_by(frame):
                self._echo = EchoFilter()
                self._tally.problem("echo", "the line hands each request back; set echo = true")
            if (reply := self.receiver.deliver(self._is_echoed(request))) is not None:
                return reply
            if left_s <= 0:
                self.last_timeout = self._timeout(request, timeout_s, heard)
                raise NoReply(self.last_timeout)

    def _last_reply(self, request: Request, reply: bytes, timeout_s: float) -> bytes:
        """A device that still owes a reply may give that one first. Ours then follows it."""
        self.receiver.owing.discard(request.reply_group)
        if self.hurried or request.framer in self.receiver.listeners:
            return reply
        ends = time.monotonic() + timeout_s
        while True:
            while (later := self.receiver.deliver()) is not None:
                self.counts["late_replies"] += 1
                reply = later
            if time.monotonic() > ends:
                return reply
            self._attend()
            self._read(TICK_S)

    def _timeout(self, request: Request, timeout_s: float, heard: bytes) -> str:
        self.counts["timeouts"] += 1
        self.unanswered += 1
        reason = f"no reply within {timeout_s:g} s"
        if not self._is_echoed(request):
            self._echo = EchoFilter() if self.settings.echo else None
            return f"{reason}, and no echo of the request; does this line need echo = true?"
        if heard and request.framer not in self.receiver.listeners:
            line = (
                "framing, and a serial server's baud rate"
                if self.settings.peer.is_socket
                else "baud rate, parity and framing"
            )
            return f"{reason}, only other bytes; check the {line}"
        return "; ".join([reason, *self.likely_causes()])

    def likely_causes(self) -> list[str]:
        """Of the last request's going unanswered."""
        return self._connection.likely_causes()

    def _is_echoed(self, request: Request | None) -> bool:
        """Nothing before its echo can be a request's reply."""
        return not (request and self._echo and self._echo.awaits(request.frame))

    def _listen(self, wait_s: float) -> bool:
        self._attend()
        self.receiver.deliver()
        data = self._read(wait_s)
        self.receiver.deliver()
        return bool(data)

    def _read(self, wait_s: float, request: Request | None = None) -> bytes:
        """Feed the receiver, and return what came other than echoes."""
        data = self._connection.read(wait_s, may_hang_up=not (self._is_awaiting or self.receiver.listeners))
        if not data:
            if not self._is_settled and time.monotonic() - self.heard_at >= SETTLE_S:
                self._is_settled = True
                self.receiver.settle()
            return b""
        self.heard_at, self._is_settled = time.monotonic(), False
        was_echoed = self._is_echoed(request)
        before, after = (
            self._echo.feed(data, request.frame if request else None) if self._echo else (b"", data)
        )
        self.receiver.feed(before, may_answer=was_echoed)
        if not was_echoed:
            self.receiver.deliver(may_answer=False)
        self.receiver.feed(after, may_answer=self._is_echoed(request))
        if before or after:
            self.unanswered = 0
        return before + after

    def _attend(self) -> None:
        if time.monotonic() > self.give_up_at:
            raise Stopped
        self._keep_alive()
        self.meanwhile()

    def _keep_alive(self, ahead_s: float = 0) -> None:
        """One that would fall due within `ahead_s` goes early, so that it does not collide with a reply."""
        for keep_alive in self.keep_alives():
            period_s = keep_alive.period_s
            age_s = time.monotonic() - self._kept_alive_at.get(keep_alive.frame, -math.inf)
            if age_s >= max(period_s / 2, 0.9 * period_s - TICK_S - ahead_s):
                time.sleep(min(self._pause_left_s(rtu=False), period_s / 4))
                self._write(keep_alive.frame, rtu=False)
                self._kept_alive_at[keep_alive.frame] = time.monotonic()
                self.counts["keep_alives"] += 1

    def _is_paced(self, rtu: bool) -> bool:
        """Whether bytes take their time. Behind TCP, only RTU tells us that there is a serial line."""
        return rtu or not self.settings.peer.is_socket

    def _pause_left_s(self, rtu: bool) -> float:
        gap_s = max(self.settings.request_gap_s, self._rtu_pause_s if rtu or self._last_was_rtu else 0)
        quiet_at = max(self.heard_at, self._sent_until) + gap_s if gap_s else 0
        return max(max(quiet_at, self._connection.ready_at) - time.monotonic(), 0)

    def _write(self, frame: bytes, rtu: bool) -> None:
        if self._echo:
            self._echo.expect(frame)
        self._connection.write(frame)
        queued_until = self._sent_until if self._is_paced(rtu) else -math.inf
        self._sent_until = max(time.monotonic(), queued_until) + len(frame) * self.settings.character_s
        self._last_was_rtu = rtu
