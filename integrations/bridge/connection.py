"""Opens, closes and reopens a line's port.

Either side may close the port between two requests. That does not count as an outage.
"""

import math
import time

from integrations.bridge.errors import HungUp, LineDown
from integrations.bridge.ports import TICK_S, Port, open_port
from integrations.bridge.tables import PortSettings

#: A peer that closes the connection this soon after its first reply is assumed to do so after every reply.
_IMMEDIATE_S = 0.5
#: An unanswered request may have been too early if it was sent this soon after a reply or after connecting.
_SOON_AFTER_REPLY_S, _SOON_AFTER_CONNECTING_S = 0.2, 2


class Connection:
    """A port that is reopened on demand, and the timing of the requests and replies on it."""

    def __init__(self, settings: PortSettings, counts: dict[str, int]) -> None:
        self._settings = settings
        self._counts = counts
        self._port: Port | None = None
        #: True from `open` until `close`, even while the port is released.
        self.is_up = False
        self.ready_at = self._opened_at = self._replied_at = self._requested_at = -math.inf
        self._first_requested_at = math.inf
        self._replies = 0
        self._serves_one_request = False

    @property
    def peer_may_have_closed(self) -> bool:
        """Whether the peer may already have been closing the connection when the last request was sent."""
        return self._replies > 0 or self._requested_at - self.ready_at > _IMMEDIATE_S

    def open(self) -> None:
        self.release_port()
        self._port, self.is_up = open_port(self._settings), True
        self._opened_at, self._first_requested_at, self._replies = time.monotonic(), math.inf, 0
        self.ready_at = self._opened_at + self._settings.connect_pause_s

    def close(self) -> None:
        self.release_port()
        self.is_up = self._serves_one_request = False

    def release_port(self) -> None:
        """Close the port without marking the connection as down. The next write reopens it."""
        port, self._port = self._port, None
        if port:
            port.close()

    def prepare(self) -> None:
        """Make sure that the port is ready for the next frame.

        If the peer closes the connection after each reply, open a new one now. A frame that is sent while the
        peer closes is lost, and a write must not be sent twice.
        """
        if not self.is_up:
            raise LineDown("the port is not open")
        if self._port is None or (self._serves_one_request and self._replies):
            self.open()

    def read(self, wait_s: float, may_hang_up: bool) -> bytes:
        """Return the bytes that have arrived, waiting at most `wait_s` or one tick.

        With `may_hang_up`, the peer may close an established connection without raising HungUp.
        """
        if not self.is_up:
            raise LineDown("the port is not open")
        if self._port is None:
            time.sleep(min(max(wait_s, 0), TICK_S))
            return b""
        try:
            return self._port.read(wait_s)
        except HungUp:
            # A peer that closes the connection immediately after accepting it is refusing us.
            if not (may_hang_up and (self._replies or time.monotonic() - self._opened_at > TICK_S * 5)):
                raise
            self.note_hang_up()
            return b""

    def write(self, frame: bytes) -> None:
        if self._port is None:
            self.prepare()
        assert self._port
        self._requested_at = time.monotonic()
        self._first_requested_at = min(self._first_requested_at, self._requested_at)
        self._port.write(frame)

    def note_reply(self) -> None:
        self._replies += 1
        self._replied_at = time.monotonic()

    def note_hang_up(self) -> None:
        """Count a close by the peer, and detect a peer that serves one request per connection."""
        self._counts["hang_ups"] += 1
        self._serves_one_request = self._replies == 1 and time.monotonic() - self._replied_at < _IMMEDIATE_S
        self.release_port()

    def likely_causes(self) -> list[str]:
        """Return hints on why the last request got no reply, based on when it was sent."""
        causes = []
        gap_s, pause_s = self._requested_at - self._replied_at, self._first_requested_at - self._opened_at
        if gap_s < _SOON_AFTER_REPLY_S:
            causes.append(
                "a device that needs a pause after each reply needs request_gap_s = "
                f"{max(0.1, 2 * self._settings.request_gap_s):g}"
            )
        if self._settings.peer.kind == "tcp" and not self._replies and pause_s < _SOON_AFTER_CONNECTING_S:
            causes.append("a device that ignores a new connection at first needs connect_pause_s = 2")
        return causes
