"""A line's port over time. Between requests it may be closed, by either side, with no outage."""

import math
import time

from integrations.bridge.errors import HungUp, LineDown
from integrations.bridge.ports import TICK_S, Port, open_port
from integrations.bridge.tables import PortSettings

#: A peer that hangs up so soon after its only reply does so after each.
_AT_ONCE_S = 0.5
#: A request that goes unanswered so soon after a reply, or after connecting, may have been too early.
_SOON_AFTER_REPLY_S, _SOON_AFTER_CONNECTING_S = 0.2, 2


class Connection:
    def __init__(self, settings: PortSettings, counts: dict[str, int]) -> None:
        self._settings = settings
        self._counts = counts
        self._port: Port | None = None
        #: From `open` to `close`, even while the port is let go.
        self.is_up = False
        self.ready_at = self._opened_at = self._replied_at = self._asked_at = -math.inf
        self._first_asked_at = math.inf
        self._replies = 0
        self._serves_one_request = False

    @property
    def may_have_lapsed(self) -> bool:
        """Whether a hang-up could have been under way before the last request."""
        return self._replies > 0 or self._asked_at - self.ready_at > _AT_ONCE_S

    def open(self) -> None:
        self.let_go()
        self._port, self.is_up = open_port(self._settings), True
        self._opened_at, self._first_asked_at, self._replies = time.monotonic(), math.inf, 0
        self.ready_at = self._opened_at + self._settings.connect_pause_s

    def close(self) -> None:
        self.let_go()
        self.is_up = self._serves_one_request = False

    def let_go(self) -> None:
        port, self._port = self._port, None
        if port:
            port.close()

    def prepare(self) -> None:
        """For a frame. One that crossed the peer's hang-up would be lost, and a write cannot go twice."""
        if not self.is_up:
            raise LineDown("the port is not open")
        if self._port is None or (self._serves_one_request and self._replies):
            self.open()

    def read(self, wait_s: float, may_hang_up: bool) -> bytes:
        if not self.is_up:
            raise LineDown("the port is not open")
        if self._port is None:
            time.sleep(min(max(wait_s, 0), TICK_S))
            return b""
        try:
            return self._port.read(wait_s)
        except HungUp:
            # One that hangs up as soon as it is reached is refusing us.
            if not (may_hang_up and (self._replies or time.monotonic() - self._opened_at > TICK_S * 5)):
                raise
            self.note_hang_up()
            return b""

    def write(self, frame: bytes) -> None:
        if self._port is None:
            self.prepare()
        assert self._port
        self._asked_at = time.monotonic()
        self._first_asked_at = min(self._first_asked_at, self._asked_at)
        self._port.write(frame)

    def note_reply(self) -> None:
        self._replies += 1
        self._replied_at = time.monotonic()

    def note_hang_up(self) -> None:
        self._counts["hang_ups"] += 1
        self._serves_one_request = self._replies == 1 and time.monotonic() - self._replied_at < _AT_ONCE_S
        self.let_go()

    def likely_causes(self) -> list[str]:
        """Of the last request's going unanswered."""
        causes = []
        gap_s, pause_s = self._asked_at - self._replied_at, self._first_asked_at - self._opened_at
        if gap_s < _SOON_AFTER_REPLY_S:
            causes.append(
                "a device that needs a rest after each reply needs request_gap_s = "
                f"{max(0.1, 2 * self._settings.request_gap_s):g}"
            )
        if self._settings.peer.kind == "tcp" and not self._replies and pause_s < _SOON_AFTER_CONNECTING_S:
            causes.append("a device that ignores a new connection at first needs connect_pause_s = 2")
        return causes
