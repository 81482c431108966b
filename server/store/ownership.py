"""Parts that must run in exactly one of the processes that share a store."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Protocol

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import Component, PeriodicTask
from server.store import Store
from server.store.notes import read_note, save_note

log = logging.getLogger(__name__)

_STOP_WITHIN_S = 1
_STATUS_PERIOD = 3 * clock.SECOND
#: An owner that has not written its status for this long is gone.
_STATUS_LIFETIME = 15 * clock.SECOND


class Memory(Protocol):
    """Notes on the local disk."""

    def note(self, key: str) -> Any: ...
    def save_note(self, key: str, value: int) -> None: ...


def process_name() -> str:
    return f"{socket.gethostname()} process {os.getpid()}"


class SingleOwner:
    """Runs `part` while this process holds its claim, and stands by to take over while it does not."""

    def __init__(
        self,
        store: Store,
        name: str,
        part: Component,
        status: Callable[[], Json] | None = None,
        memory: Memory | None = None,
        may_own: bool = True,
    ) -> None:
        """With a `memory`, the part starts even if the store is away, unless it was last another's."""
        self.is_owner = False
        self._may_own = may_own
        self._store = store
        self._name = name
        self._part = part
        self._status = status
        self._memory = memory
        self._stood_by: bool | None = None
        self._status_at = 0
        self._changing = threading.Lock()
        self._is_stopped = False
        self._chore = PeriodicTask(name, self._work, interval_s=1)

    def start(self) -> None:
        if not self._may_own:
            return
        # The first try comes before the routes open, so that a link's devices exist by then.
        try:
            self._follow_claim()
        except StoreUnavailable:
            with suppress(StoreUnavailable):
                if self._memory and not self._memory.note(f"{self._name} stands by"):
                    self._part.start()
                    self.is_owner = True
        self._chore.start()

    def stop(self) -> None:
        self._chore.stop(_STOP_WITHIN_S)  # It may be waiting for the store, which a watchdog cannot.
        with self._changing:
            self._is_stopped = True
            if self.is_owner:
                self._part.stop()
            self.is_owner = False
        self._store.claims.release(self._name)

    def status(self, connection: sa.Connection) -> Json:
        """As the owner sees it, whichever process that is."""
        assert self._status
        if self.is_owner:
            return self._status() | {"owner": process_name()}
        note = read_note(connection, self._name, "status")
        if note and note["time"] > clock.now() - _STATUS_LIFETIME:
            return dict(note["status"])
        return self._status() | {"owner": None}

    def _work(self) -> Iterator[None]:
        self._follow_claim()
        yield
        if self.is_owner and self._status and clock.now() - self._status_at > _STATUS_PERIOD:
            self._status_at = clock.now()
            with self._store.write() as connection:
                note = {"time": self._status_at, "status": self.status(connection)}
                save_note(connection, self._name, "status", note)

    def _follow_claim(self) -> None:
        holds = self._store.claims.hold(self._name)
        with self._changing:
            if not self._is_stopped:
                self._follow(holds)

    def _follow(self, holds: bool) -> None:
        if holds and not self.is_owner:
            self._part.start()
            log.debug("%s: runs in this process", self._name)
        elif self.is_owner and not holds:
            self._part.stop()
            log.warning("%s: another process has taken over", self._name)
        self.is_owner = holds
        if self._memory and self._stood_by != (not holds):
            self._stood_by = not holds
            with suppress(StoreUnavailable):
                self._memory.save_note(f"{self._name} stands by", int(self._stood_by))
