"""Signals as messages, so that one loop can wait for signals, pipes and processes together."""

import signal
import socket
from collections.abc import Iterable
from contextlib import suppress

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class SignalQueue:
    """Catches the given signals. `reader` becomes readable when one arrives, on whichever thread."""

    def __init__(self, signals: Iterable[signal.Signals]) -> None:
        self.reader, self._writer = socket.socketpair()
        self.reader.setblocking(False)
        self._writer.setblocking(False)
        signal.set_wakeup_fd(self._writer.fileno())
        for number in signals:
            # Python writes a signal's number to the socket only if the signal has a handler.
            signal.signal(number, lambda *_: None)

    def receive(self) -> set[int]:
        """Return the signals that have arrived since the last call, without waiting."""
        with suppress(BlockingIOError):
            return set(self.reader.recv(4096))
        return set()
