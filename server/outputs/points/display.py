"""Passing points to a server, with a lower quality while they may be out of date."""

import threading
from collections.abc import Iterable
from typing import NamedTuple

from integrations.outputs.points import Point, PointServer
from server.outputs.points.feed import DevicePoints
from server.outputs.points.values import in_doubt


class Doubt(NamedTuple):
    """Why points may be out of date."""

    #: If it is set, it applies to all points.
    reason: str | None = None
    #: The network servers whose brokers may be holding frames.
    routes: frozenset[str] = frozenset()


class Display:
    """Any thread may use it. It never waits for the store."""

    def __init__(self, server: PointServer, doubt: Doubt) -> None:
        self.doubt = doubt
        self.is_open = False
        self._is_closed = False
        self._server = server
        self._lock = threading.RLock()
        #: By slot: each point as the store has it, with its device's route.
        self._known: dict[int, tuple[Point, str | None]] = {}
        self._shown: dict[int, Point] = {}

    def __len__(self) -> int:
        return len(self._known)

    def open(self) -> None:
        """Start the server, or raise OSError."""
        with self._lock:
            if not (self.is_open or self._is_closed):
                self._shown = {slot: self._qualified(*known) for slot, known in self._known.items()}
                self._server.start(sorted(self._shown.values()))
                self.is_open = True

    def close(self) -> None:
        with self._lock:
            if self.is_open:
                self._server.stop()
            self.is_open, self._is_closed = False, True

    def put(self, devices: Iterable[DevicePoints]) -> None:
        known = {point.slot: (point, route) for points, route in devices for point in points}
        with self._lock:
            self._known.update(known)
            self._show(known.values())

    def set_doubt(self, doubt: Doubt) -> None:
        with self._lock:
            before, self.doubt = self.doubt, doubt
            if (bool(doubt.reason), doubt.routes) != (bool(before.reason), before.routes):
                self._show(self._known.values())

    def add_doubt(self, doubt: Doubt) -> None:
        """Set the doubt, unless there is already a reason that applies to all points."""
        with self._lock:
            if not self.doubt.reason:
                self.set_doubt(doubt)

    def _show(self, known: Iterable[tuple[Point, str | None]]) -> None:
        if self.is_open:
            points = (self._qualified(point, route) for point, route in known)
            if changed := [point for point in points if point != self._shown.get(point.slot)]:
                self._server.update(changed)
                self._shown.update((point.slot, point) for point in changed)

    def _qualified(self, point: Point, route: str | None) -> Point:
        return in_doubt(point.name, point) if self.doubt.reason or route in self.doubt.routes else point
