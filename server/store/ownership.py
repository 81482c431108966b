"""Components that must run in exactly one of the processes that share a store."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import Component, PeriodicTask
from server.store import Store
from server.store.claims import Claims
from server.store.notes import read_note, save_note

log = logging.getLogger(__name__)

_STOP_WITHIN_S = 1
_STATUS_PERIOD = 3 * clock.SECOND
#: An owner that has not written its status for this long is assumed to be dead.
_STATUS_LIFETIME = 15 * clock.SECOND


class LocalNotes(Protocol):
    """Notes on the local disk, which can be read while the store is unavailable."""

    def note(self, key: str) -> Any: ...
    def save_note(self, key: str, value: int) -> None: ...


class Place(NamedTuple):
    """For a component that needs one owner in each of several places, such as on each host."""

    name: str
    #: The claims that the processes in this place share.
    claims: Claims


def process_name() -> str:
    return f"{socket.gethostname()} process {os.getpid()}"


class SingleOwner:
    """Runs a component while this process holds its claim. Otherwise it stands by to take over."""

    def __init__(
        self,
        store: Store,
        name: str,
        component: Component,
        status: Callable[[], Json] | None = None,
        local_notes: LocalNotes | None = None,
        may_own: bool = True,
        place: Place | None = None,
    ) -> None:
        """With `local_notes`, the component starts even if the store is unavailable, unless another process
        owned it last.
        """
        self.is_owner = False
        self._may_own = may_own
        self._store = store
        self._name = name
        where = f" at {place.name}" if place else ""
        self._claims = place.claims if place else store.claims
        self._claim, self._status_key = f"{name}{where}", f"status{where}"
        self.component = component
        self._status = status
        self._local_notes = local_notes
        self._was_standing_by: bool | None = None
        self._status_at = 0
        self._changing = threading.Lock()
        self._is_stopped = False
        self._task = PeriodicTask(name, self._work, interval_s=1)

    def start(self) -> None:
        if not self._may_own:
            return
        # The first try comes before the routes open, so that a link's devices exist by then.
        try:
            self._follow_claim()
        except StoreUnavailable:
            with suppress(StoreUnavailable):
                if self._local_notes and not self._local_notes.note(f"{self._name} stands by"):
                    self.component.start()
                    self.is_owner = True
        self._task.start()

    def stop(self) -> None:
        self._task.stop(_STOP_WITHIN_S)  # It may be waiting for the store, and a watchdog cannot wait.
        with self._changing:
            self._is_stopped = True
            if self.is_owner:
                self.component.stop()
            self.is_owner = False
        self._claims.release(self._claim)

    def status(self, connection: sa.Connection) -> Json:
        """Return the component's status as its owner sees it, whichever process that is."""
        assert self._status
        if self.is_owner:
            return self._status() | {"owner": process_name()}
        note = read_note(connection, self._name, self._status_key)
        if note and note["time"] > clock.now() - _STATUS_LIFETIME:
            return dict(note["status"])
        return self._status() | {"owner": None}

    def own_status(self) -> Json | None:
        """Return the component's status, if it runs in this process."""
        return self._status() if self._status and self.is_owner else None

    def _work(self) -> Iterator[None]:
        self._follow_claim()
        yield
        if self.is_owner and self._status and clock.now() - self._status_at > _STATUS_PERIOD:
            self._status_at = clock.now()
            with self._store.write() as connection:
                note = {"time": self._status_at, "status": self.status(connection)}
                save_note(connection, self._name, self._status_key, note)

    def _follow_claim(self) -> None:
        holds = self._claims.hold(self._claim)
        with self._changing:
            if not self._is_stopped:
                self._follow(holds)

    def _follow(self, holds: bool) -> None:
        if holds and not self.is_owner:
            self.component.start()
            log.debug("%s: runs in this process", self._name)
        elif self.is_owner and not holds:
            self.component.stop()
            log.warning("%s: another process has taken over", self._name)
        self.is_owner = holds
        if self._local_notes and self._was_standing_by != (not holds):
            self._was_standing_by = not holds
            with suppress(StoreUnavailable):
                self._local_notes.save_note(f"{self._name} stands by", int(self._was_standing_by))
